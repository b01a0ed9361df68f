use super::ranking::{Ranking, Rankings};
use super::{Count, Effort, Form, Interaction, Parameters};
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Cylinder, Site};
use crate::neighbours::Neighbourhood;

/// Below this, the neighbours' gains are so quickly found that limits on them save nothing.
const COSTLY_SATURATION: f64 = 4.0;

/// Geyer's saturation process, at one radius or several: Sₖ(x) = Σ min(satₖ, neighbours of xᵢ
/// within rₖ).
pub struct Geyer {
    r: Vec<f64>,
    q: f64,
    sat: Vec<f64>,
}

impl Geyer {
    pub fn new(par: &Parameters) -> Result<Self> {
        let (r, sat) = (par.increasing_sizes("r")?, par.sizes("sat")?);
        ensure(r.len() == sat.len(), "Each radius needs one value of `sat`.")?;
        Ok(Self { r, q: par.duration()?, sat })
    }

    /// The capped count of u, plus what each of its neighbours gains before it saturates.
    /// Those neighbours come from `near`, and their own neighbours from `crowd`.
    #[inline(always)]
    fn change(&self, near: &Neighbourhood, crowd: &Neighbourhood, nested: bool, t: &mut [f64]) {
        for ((&r, &sat), t) in self.r.iter().zip(&self.sat).zip(t) {
            let shape = Cylinder { r, q: self.q };
            if sat.is_infinite() {
                *t = 2.0 * near.count_within(shape);
                continue;
            }
            let (mut own, mut gains) = (0.0, 0.0);
            near.sites_within(shape).for_each(|site| {
                let itself = if nested {
                    crowd.count_around(site, Cylinder { r: 0.0, ..shape }, 1.0).min(1.0)
                } else {
                    1.0
                };
                let others = crowd.count_around(site, shape, sat + itself) - itself;
                gains += (sat - others).clamp(0.0, 1.0);
                own += 1.0;
            });
            *t = sat.min(own) + gains;
        }
    }
}

impl Interaction for Geyer {
    fn dimension(&self) -> usize {
        self.r.len()
    }

    fn reach(&self) -> Cylinder {
        Cylinder { r: *self.r.last().unwrap_or(&0.0), q: self.q }.doubled()
    }

    fn form(&self) -> Form {
        Form { is_pairwise: false, is_stepwise: true }
    }

    fn jumps(&self) -> Vec<f64> {
        self.r.clone()
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        self.change(near, near, false, t);
    }

    /// Counting u's own neighbours is quick, and each of them gains from 0 to 1.
    #[inline]
    fn limits(&self, near: &Neighbourhood, effort: Effort) -> Option<[f64; 2]> {
        let (&[r], &[sat]) = (&self.r[..], &self.sat[..]) else { return None };
        (effort == Effort::None && (COSTLY_SATURATION..f64::INFINITY).contains(&sat)).then(|| {
            let own = near.count_within(Cylinder { r, q: self.q });
            [sat.min(own), sat.min(own) + own]
        })
    }

    /// T is not monotone: a new point adds a neighbour to u, but may saturate the others.
    /// So each extreme takes its neighbours from one pattern and saturates them by the other.
    fn bound(&self, near: &Neighbourhood, other: &Neighbourhood, t: &mut [f64]) {
        self.change(near, other, true, t);
    }

    /// A count that is at least one above its cap does not miss a point.
    fn mark_influences(&self, near: &Neighbourhood, marks: &mut [bool]) {
        for (&r, &sat) in self.r.iter().zip(&self.sat) {
            let shape = Cylinder { r, q: self.q };
            if near.count_within(shape) < sat + 1.0 {
                near.mark_within(r, marks);
            }
            let is_short = |site: &Site| near.count_around(*site, shape, sat + 2.0) < sat + 2.0;
            for site in near.sites_within(shape).filter(is_short) {
                for ((other, _), mark) in near.points().zip(&mut *marks) {
                    *mark |= other.squared_distance(site) <= r * r;
                }
            }
        }
    }

    fn score(&self, squared_distances: &mut [f64], s: &mut [f64]) -> Option<()> {
        for ((r, sat), s) in self.r.iter().zip(&self.sat).zip(s) {
            *s = sat.min(squared_distances.iter().filter(|&&d2| d2 <= r * r).count() as f64);
        }
        Some(())
    }

    fn rankings(&self) -> Option<Rankings> {
        let (&[r], &[sat]) = (&self.r[..], &self.sat[..]) else { return None };
        Some(Rankings::plain(Ranking::new(sat, Cylinder { r, q: self.q }, None)))
    }

    fn enough(&self, squared_distance: f64) -> (f64, usize) {
        let first = self.r.partition_point(|r| r * r < squared_distance);
        let cap = self.sat[first..].iter().copied().fold(0.0, f64::max);
        (self.r.get(first).map_or(0.0, |r| r * r), cap.ceil() as usize)
    }

    fn counts(&self, _pair: [usize; 2]) -> Option<Vec<Count>> {
        let count = |(column, (&r, &cap))| Count {
            beyond: None,
            within: Cylinder { r, q: self.q },
            cap,
            column,
        };
        Some(self.r.iter().zip(&self.sat).enumerate().map(count).collect())
    }

    fn saturation(&self) -> Option<&[f64]> {
        Some(&self.sat)
    }
}
