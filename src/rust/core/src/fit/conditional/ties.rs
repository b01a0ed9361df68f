//! The penalty that keeps the coefficients of rare pairs of types finite.
//!
//! A pair that few points bear on is tied to the commonest pair of its term, by a normal prior. A
//! constant that is added to all of a term's coefficients leaves that unchanged, as it may leave
//! the pseudolikelihood. That constant matters to a saturated term only where it saturates; if
//! few points do, the commonest pair is tied to 0 too. So is a rare statistic that is alone in its
//! family. Other pairs have no penalty.

use ndarray::Array1;

use super::table::Table;
use crate::linear::Matrix;

/// A pair is rare if fewer points than this have its statistic, or would under random labels.
const FEWEST_POINTS: f64 = 30.0;
/// For the effect of a typical value of the statistic. Each pair of points counts twice in the
/// pseudolikelihood, so the prior's standard deviation is 2.
const PRECISION: f64 = 0.5;

/// What a group's rows hold of one column.
#[derive(Clone, Copy, Default)]
pub struct Support {
    /// The points whose own row has it, and the sums of its size and of its square there.
    pub points: f64,
    pub total: f64,
    pub squares: f64,
    /// Under random labels: the points that would have it, and the sum of its square.
    pub expected: f64,
    pub square: f64,
    /// In the first column of a family: the points at which its sum differs between the types.
    pub uneven: f64,
}

/// A statistic, that to which it is tied (or itself, for 0), and a precision for each point.
pub type Tie = (usize, usize, f64);

pub(super) fn support(table: &Table) -> Vec<Support> {
    let mut all = vec![Support::default(); table.member.width()];
    let shares: Vec<f64> = table.counts.iter().map(|n| n / table.sites() as f64).collect();
    let (families, first) = (&table.member.families, table.member.trend.width);
    let mut leaders: Vec<usize> = families.iter().flatten().copied().collect();
    leaders.sort_unstable();
    leaders.dedup();
    let (mut sums, mut ranges) = (vec![0.0; families.len()], vec![[0.0; 2]; leaders.len()]);
    for site in 0..table.sites() {
        ranges.fill([f64::INFINITY, f64::NEG_INFINITY]);
        let rows = table.rows(site).zip(&shares).enumerate();
        for (kind, ((row, _), share)) in rows.filter(|row| row.1.0.1.is_finite()) {
            let is_own = f64::from(kind == table.label(site));
            for &(k, x) in row {
                let support = &mut all[k as usize];
                support.points += is_own;
                support.total += is_own * x.abs();
                support.squares += is_own * x * x;
                support.expected += share;
                support.square += share * x * x;
                let family = (k as usize).checked_sub(first).and_then(|k| families[k]);
                family.into_iter().for_each(|leader| sums[leader] += x);
            }
            for (range, &leader) in ranges.iter_mut().zip(&leaders) {
                let sum = std::mem::take(&mut sums[leader]);
                *range = [range[0].min(sum), range[1].max(sum)];
            }
        }
        for ([least, most], leader) in ranges.iter().zip(&leaders) {
            all[first + leader].uneven += f64::from(most - least > 1e-9 * most.abs());
        }
    }
    all
}

/// From the `sums` of a group's supports, over so many `sites`.
pub fn ties_of_group(families: &[Option<usize>], sums: &[Support], sites: f64) -> Vec<Tie> {
    let size = |k: usize| sums[k].points.min(sums[k].expected);
    let mut anchors = std::collections::BTreeMap::new();
    for (k, family) in families.iter().enumerate() {
        let anchor = anchors.entry(family).or_insert(k);
        *anchor = if size(k) > size(*anchor) { k } else { *anchor };
    }
    let tie = |(k, family): (usize, &Option<usize>)| {
        let (anchor, uneven) = (anchors[family], sums[(*family)?].uneven);
        let is_alone = || families.iter().filter(|other| *other == family).count() == 1;
        let is_rare = match anchor == k {
            true if is_alone() => uneven > 0.0 && uneven.min(size(k)) < FEWEST_POINTS,
            true => uneven > 0.0 && uneven < FEWEST_POINTS,
            false => size(k) < FEWEST_POINTS,
        };
        let precision = PRECISION * sums[k].square / sums[k].expected / sites.max(1.0);
        (is_rare && sums[k].expected > 0.0).then_some((k, anchor, precision))
    };
    families.iter().enumerate().filter_map(tie).collect()
}

/// One member's share of its group's penalty, in its own columns.
#[derive(Clone, Default)]
pub(super) struct Ties(Vec<Tie>);

impl Ties {
    /// For each member. They share in proportion to their points.
    pub fn of_all(tables: &[Table], supports: &[Vec<Support>]) -> Vec<Self> {
        let mut ties = vec![Self::default(); tables.len()];
        let mut order: Vec<usize> = (0..tables.len()).collect();
        order.sort_by_key(|&i| tables[i].member.group);
        for group in order.chunk_by(|&a, &b| tables[a].member.group == tables[b].member.group) {
            let families = &tables[group[0]].member.families;
            let mut sums = vec![Support::default(); families.len()];
            let mut sites = 0.0;
            for &i in group.iter().filter(|&&i| tables[i].member.weight > 0.0) {
                sites += tables[i].sites() as f64;
                let statistics = supports[i].iter().skip(tables[i].member.trend.width);
                for (sum, own) in sums.iter_mut().zip(statistics) {
                    sum.points += own.points;
                    sum.expected += own.expected;
                    sum.square += own.square;
                    sum.uneven += own.uneven;
                }
            }
            let shared = ties_of_group(families, &sums, sites);
            for &i in group {
                let (member, share) = (tables[i].member, tables[i].sites() as f64);
                let first = member.trend.width;
                let own = |&(k, anchor, precision)| (first + k, first + anchor, precision * share);
                ties[i] = Self(member.ties.as_ref().unwrap_or(&shared).iter().map(own).collect());
            }
        }
        ties
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|tie| tie.0)
    }

    /// Gives the penalty, and takes its gradient from the `score`.
    pub fn pull(&self, theta: &[f64], score: &mut Array1<f64>) -> f64 {
        let pull = |&(k, anchor, precision): &Tie| {
            let has_anchor = f64::from(anchor != k);
            let gap = theta[k] - has_anchor * theta[anchor];
            score[k] -= precision * gap;
            score[anchor] += has_anchor * precision * gap;
            precision * gap * gap / 2.0
        };
        self.0.iter().map(pull).sum()
    }

    /// Adds so many `times` its curvature.
    pub fn add_to(&self, matrix: &mut Matrix, times: f64) {
        for &(k, anchor, precision) in &self.0 {
            matrix[[k, k]] += times * precision;
            if anchor != k {
                matrix[[anchor, anchor]] += times * precision;
                matrix[[k, anchor]] -= times * precision;
                matrix[[anchor, k]] -= times * precision;
            }
        }
    }
}
