//! Distances from one place to a list of points, eight at a time.

use super::{LANES, Neighbourhood, at_most};
use crate::backport::select_unpredictable;
use crate::geometry::Site;

pub(crate) type Chunk = [f64; LANES];

/// Runs `work`, which must be inlined, with the widest vectors that the processor has.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(avx512)]
    if is_x86_feature_detected!("avx512f") {
        #[target_feature(enable = "avx512f,popcnt")]
        unsafe fn avx512<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has just been found to have the instructions.
        return unsafe { avx512(work) };
    }
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2,popcnt")]
        unsafe fn avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: as above.
        return unsafe { avx2(work) };
    }
    work()
}

/// The x and the y of eight points. NaN stands for no point.
#[derive(Clone, Copy)]
pub(crate) struct Places(pub [Chunk; 2]);

impl Places {
    #[inline(always)]
    pub fn squared_distances(&self, x: f64, y: f64) -> Chunk {
        let mut squared = [0.0; LANES];
        for (k, to) in squared.iter_mut().enumerate() {
            *to = Site::new(x, y).squared_distance(Site::new(self.0[0][k], self.0[1][k]));
        }
        squared
    }
}

/// A squared distance from a place that at least `count` of the points do not exceed. It may be infinite.
#[inline(always)]
pub(crate) fn upper_bound(chunks: &[Places], (x, y): (f64, f64), count: usize) -> f64 {
    let mut least = [f64::INFINITY; LANES];
    for places in chunks {
        let chunk = places.squared_distances(x, y);
        for k in 0..LANES {
            least[k] = lesser(chunk[k], least[k]);
        }
    }
    least_that_holds(least, count)
}

/// It is `b` if `a` is NaN.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The least of the values that `count` of them do not exceed.
#[inline(always)]
fn least_that_holds(least: Chunk, count: usize) -> f64 {
    let mut bound = f64::INFINITY;
    for value in least {
        let is_enough = at_most(&least, value).count_ones() as usize >= count;
        bound = lesser(select_unpredictable(is_enough, value, f64::INFINITY), bound);
    }
    bound
}

/// The most points that screen all of a neighbourhood at once.
const SCREEN: usize = 3 * LANES;
/// What is within this share of a distance is within it, however that was rounded.
const PLAINLY: f64 = 1.0 - 1e-9;

/// [`Site::squared_scale`] for a `size` and each of eight others.
#[inline(always)]
pub(crate) fn squared_scales(size: f64, others: &Chunk) -> Chunk {
    let (mut scales, sized) = (*others, |size| Site { size, ..Site::new(0.0, 0.0) });
    for scale in &mut scales {
        *scale = sized(size).squared_scale(sized(*scale));
    }
    scales
}

/// Some of the points of a neighbourhood, with their sizes.
#[derive(Default)]
pub(crate) struct SizedChunks {
    /// Where each is in the neighbourhood.
    pub places: Vec<usize>,
    pub chunks: Vec<(Places, Chunk)>,
    /// Space for [`Self::screen`].
    lists: [Vec<f64>; 5],
}

impl SizedChunks {
    /// Makes these the points that are wanted, and not hidden. The nearest few come first.
    #[inline]
    pub fn refill(&mut self, near: &Neighbourhood, is_wanted: impl Fn(Site) -> bool) {
        near.list(&mut self.places, |site, d2| is_wanted(site) & !d2.is_nan());
        if self.places.len() > SCREEN {
            self.places.select_nth_unstable_by_key(SCREEN, |&place| near.d2[place].to_bits());
        }
        self.chunks.clear();
        self.chunks.extend(self.places.chunks(LANES).map(|places| {
            let ([mut x, mut y], mut sizes) = ([[f64::NAN; LANES]; 2], [1.0; LANES]);
            for (lane, site) in places.iter().map(|&place| near.site(place)).enumerate() {
                (x[lane], y[lane], sizes[lane]) = (site.x, site.y, site.size);
            }
            (Places([x, y]), sizes)
        }));
    }

    /// A bit for each point of a chunk whose squared distance from `site` is at most `limit`, once
    /// it `is_scaled`; and those distances before that.
    #[inline(always)]
    pub fn within(
        chunk: &(Places, Chunk),
        site: Site,
        limit: f64,
        is_scaled: bool,
    ) -> (u32, Chunk) {
        let d2 = chunk.0.squared_distances(site.x, site.y);
        let mut excess = if is_scaled { squared_scales(site.size, &chunk.1) } else { [1.0; LANES] };
        for k in 0..LANES {
            excess[k] = d2[k] - limit * excess[k];
        }
        (at_most(&excess, 0.0), d2)
    }

    /// Whether more than `count` are plainly within this squared scaled distance of `site`.
    #[inline(always)]
    pub fn has_more(&self, site: Site, limit: f64, count: usize) -> bool {
        let mut nearer = 0;
        for chunk in &self.chunks {
            nearer += Self::within(chunk, site, limit * PLAINLY, true).0.count_ones() as usize;
            if nearer > count {
                return true;
            }
        }
        false
    }

    /// Drops from `open`, which has places in `near`, most of the points that have more than
    /// `count` of these nearer to them than its centre is.
    #[inline(always)]
    pub fn screen(&mut self, near: &Neighbourhood, count: usize, open: &mut Vec<usize>) {
        if self.places.len() <= count || open.len() <= LANES {
            return;
        }
        let len = open.len();
        let [x, y, sizes, limits, nearer] = self.lists.each_mut().map(|list| {
            list.resize(list.len().max(len), 0.0);
            &mut list[..len]
        });
        for (k, &place) in open.iter().enumerate() {
            let site = near.site(place);
            (x[k], y[k], sizes[k], limits[k]) = (site.x, site.y, site.size, near.d2[place]);
        }
        for k in 0..len {
            let sum = near.centre.size + sizes[k];
            (limits[k], nearer[k]) = (limits[k] * PLAINLY / (sum * sum), 0.0);
        }
        for other in 0..self.places.len().min(SCREEN) {
            let ((Places([a, b]), own), lane) = (&self.chunks[other / LANES], other % LANES);
            let (a, b, own) = (a[lane], b[lane], own[lane]);
            for k in 0..len {
                let (dx, dy, sum) = (x[k] - a, y[k] - b, sizes[k] + own);
                nearer[k] += if dx * dx + dy * dy <= limits[k] * (sum * sum) { 1.0 } else { 0.0 };
            }
        }
        let mut kept = 0;
        for k in 0..len {
            open[kept] = open[k];
            kept += usize::from(nearer[k] <= count as f64);
        }
        open.truncate(kept);
    }

    /// A scaled distance from `site` within which more than `count` of them lie. It may be infinite.
    #[inline(always)]
    pub fn bound(&self, site: Site, count: usize) -> f64 {
        let mut least = [f64::INFINITY; LANES];
        for (places, sizes) in &self.chunks {
            let (d2, scales) =
                (places.squared_distances(site.x, site.y), squared_scales(site.size, sizes));
            for k in 0..LANES {
                least[k] = lesser(d2[k] / scales[k], least[k]);
            }
        }
        least_that_holds(least, count.saturating_add(1)).sqrt() / PLAINLY
    }
}
