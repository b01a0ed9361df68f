use hashbrown::HashTable;

/// Rows sorted into groups that agree in every column.
pub(super) struct Groups {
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

pub(super) fn group_rows(rows: impl Iterator<Item = usize>, columns: &[&[f64]]) -> Groups {
    let hash = |row: usize| hash_values(columns.iter().map(|column| column[row].to_bits()));
    let mut table: HashTable<u32> = HashTable::new();
    let (mut of_row, mut first, mut hashes) = (Vec::new(), Vec::<u32>::new(), Vec::<u64>::new());
    for row in rows {
        let key = hash(row);
        let is_same = |&group: &u32| {
            let other = first[group as usize] as usize;
            columns.iter().all(|column| column[row] == column[other])
        };
        let group = table.find(key, is_same).copied().unwrap_or_else(|| {
            let group = first.len() as u32;
            first.push(row as u32);
            hashes.push(key);
            table.insert_unique(key, group, |&group| hashes[group as usize]);
            group
        });
        of_row.push(group);
    }
    Groups { of_row, first }
}
