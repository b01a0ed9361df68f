use hashbrown::HashTable;

use crate::linear::Sparse;
use crate::memory::{grow, reserve};
use crate::{Error, Result};

/// Rows sorted into groups that agree in every column.
pub struct Groups {
    /// The group of each row that was asked about, in the order asked.
    pub of_row: Vec<u32>,
    /// The first row of each group.
    pub first: Vec<u32>,
}

#[inline]
pub(super) fn hash_values(bits: impl Iterator<Item = u64>) -> u64 {
    bits.fold(0x243F_6A88_85A3_08D3, |hash, bits| {
        let product = u128::from(hash ^ bits) * 0x9E37_79B9_7F4A_7C15;
        (product >> 64) as u64 ^ product as u64
    })
}

pub(super) fn group_rows(rows: impl Iterator<Item = usize>, columns: &[&[f64]]) -> Result<Groups> {
    let hash = |row: usize| hash_values(columns.iter().map(|column| column[row].to_bits()));
    group_by(rows, hash, |a, b| columns.iter().all(|column| column[a] == column[b]))
}

/// The groups of all the rows of a design with its offset.
pub fn group_sparse_rows(design: &Sparse, offset: &[f64]) -> Result<Groups> {
    let hash = |row: usize| {
        let entries = design.row(row).iter().flat_map(|&(k, value)| [k.into(), value.to_bits()]);
        hash_values(entries.chain([offset[row].to_bits()]))
    };
    group_by(0..offset.len(), hash, |a, b| offset[a] == offset[b] && design.row(a) == design.row(b))
}

#[inline]
fn group_by(
    rows: impl Iterator<Item = usize>,
    hash: impl Fn(usize) -> u64,
    are_equal: impl Fn(usize, usize) -> bool,
) -> Result<Groups> {
    let mut table: HashTable<u32> = HashTable::new();
    let (mut of_row, mut first, mut hashes) = (Vec::new(), Vec::<u32>::new(), Vec::<u64>::new());
    reserve(&mut of_row, rows.size_hint().1.unwrap_or(0), "regression")?;
    for row in rows {
        let key = hash(row);
        let is_same = |&group: &u32| are_equal(row, first[group as usize] as usize);
        if let Some(&group) = table.find(key, is_same) {
            of_row.push(group);
            continue;
        }
        grow(&mut first, 1, "regression")?;
        grow(&mut hashes, 1, "regression")?;
        let group = first.len() as u32;
        of_row.push(group);
        first.push(row as u32);
        hashes.push(key);
        let rehash = |&group: &u32| hashes[group as usize];
        // If nearly all rows so far differ, so will the rest: growing once saves rehashing.
        let is_diverse = first.len() == 1 << 14 && of_row.len() < 1 << 15;
        let extra = if is_diverse { of_row.capacity() - of_row.len() } else { 0 };
        table.try_reserve(extra + 1, rehash).map_err(|_| Error::OutOfMemory("regression"))?;
        table.insert_unique(key, group, rehash);
    }
    Ok(Groups { of_row, first })
}

/// The distinct rows among those that it has been given, in order of arrival.
pub(super) struct RowSet {
    width: usize,
    table: HashTable<u32>,
    values: Vec<f64>,
}

impl RowSet {
    /// The width must be positive.
    pub fn new(width: usize) -> Self {
        Self { width, table: HashTable::new(), values: Vec::new() }
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.values.chunks_exact(self.width)
    }

    /// The number of the row, which is the next if it is new.
    #[inline]
    pub fn number_of(&mut self, row: &[f64]) -> Result<usize> {
        let Self { width, table, values } = self;
        let hash = |row: &[f64]| hash_values(row.iter().map(|value| value.to_bits()));
        let stored = |k: &u32| &values[*k as usize * *width..][..*width];
        let is_same = |k: &u32| stored(k).iter().zip(row).all(|(a, b)| a.to_bits() == b.to_bits());
        if let Some(&k) = table.find(hash(row), is_same) {
            return Ok(k as usize);
        }
        let next = table.len();
        table.try_reserve(1, |k| hash(stored(k))).map_err(|_| Error::OutOfMemory("regression"))?;
        table.insert_unique(hash(row), next as u32, |k| hash(stored(k)));
        grow(values, row.len(), "regression")?;
        values.extend_from_slice(row);
        Ok(next)
    }
}
