use super::scan::{kind_in_lane, kind_to_lane};
use super::{LANES, Slot, at_most, count_lanes};
use crate::backport::whole_chunks;
use crate::geometry::{Cylinder, Site};

/// The points of x near a site u: all that an interaction sees of the pattern.
///
/// It never holds u itself. One value is refilled for site after site.
#[derive(Debug, Clone, Default)]
pub struct Neighbourhood {
    pub(super) centre: Site,
    pub(super) len: usize,
    // Each is followed by at least LANES far-away entries, so loops run in whole chunks.
    pub(super) d2: Vec<f64>,
    pub(super) x: Vec<f64>,
    pub(super) y: Vec<f64>,
    /// Filled only by a search that has times.
    t: Vec<f64>,
    /// Filled only by a search that has types.
    kinds: Vec<f64>,
    /// Filled only by a search that has sizes.
    sizes: Vec<f64>,
    /// Doubles, so that the same kernel packs them.
    slots: Vec<f64>,
}

/// The points of a neighbourhood that are within a shape. The compiler leaves a chain of adapters
/// out of line.
struct Within<'a> {
    near: &'a Neighbourhood,
    shape: Cylinder,
    chunk: usize,
    /// The lanes of `chunk` that are yet to come.
    mask: u32,
}

impl<'a> Within<'a> {
    #[inline(always)]
    fn new(near: &'a Neighbourhood, shape: Cylinder) -> Self {
        Self { near, shape, chunk: 0, mask: near.lanes_within(0, shape) }
    }
}

impl Iterator for Within<'_> {
    type Item = Site;

    #[inline(always)]
    fn next(&mut self) -> Option<Site> {
        while self.mask == 0 {
            if self.chunk == self.near.len / LANES {
                return None;
            }
            self.chunk += 1;
            self.mask = self.near.lanes_within(self.chunk, self.shape);
        }
        let lane = self.mask.trailing_zeros() as usize;
        self.mask &= self.mask - 1;
        Some(self.near.site(self.chunk * LANES + lane))
    }
}

impl Neighbourhood {
    /// The neighbourhood of `centre` that holds every one of `sites`.
    pub fn of(centre: Site, sites: impl IntoIterator<Item = Site>) -> Self {
        let mut near = Self { centre, ..Self::default() };
        for site in sites {
            near.push(site, centre.squared_distance(site));
        }
        near.seal(true);
        near
    }

    fn push(&mut self, site: Site, d2: f64) {
        let [to_d2, to_x, to_y, to_t, to_kind, to_size, _] = self.lanes_from(self.len);
        (to_d2[0], to_x[0], to_y[0], to_t[0]) = (d2, site.x, site.y, site.t);
        (to_kind[0], to_size[0]) = (kind_to_lane(site.kind), site.size);
        self.len += 1;
    }

    /// LANES entries of the squared distances, of x, y and t, the types, the sizes and the slots.
    #[inline(always)]
    pub(super) fn lanes_from(&mut self, first: usize) -> [&mut [f64; LANES]; 7] {
        if self.d2.len() < first + LANES {
            self.grow(2 * first + 8 * LANES);
        }
        // SAFETY: the arrays have one length, which was just checked.
        self.arrays().map(|values| unsafe { &mut *values.as_mut_ptr().add(first).cast() })
    }

    #[inline(always)]
    fn arrays(&mut self) -> [&mut Vec<f64>; 7] {
        let Self { d2, x, y, t, kinds, sizes, slots, .. } = self;
        [d2, x, y, t, kinds, sizes, slots]
    }

    #[cold]
    fn grow(&mut self, len: usize) {
        self.arrays().into_iter().for_each(|values| values.resize(len, 0.0));
    }

    #[inline(always)]
    pub(super) fn seal(&mut self, positions: bool) {
        let [d2, x, ..] = self.lanes_from(self.len);
        d2.fill(f64::NAN);
        if positions {
            x.fill(f64::NAN);
        }
    }

    /// At least one chunk, so that the usual short list takes no unpredictable branch.
    #[inline(always)]
    fn chunks<'a>(&self, values: &'a [f64]) -> &'a [[f64; LANES]] {
        &whole_chunks(values)[..=self.len / LANES]
    }

    /// Makes `places` those of the points that are `wanted`, with no branch on that.
    #[inline(always)]
    pub(crate) fn list(&self, places: &mut Vec<usize>, is_wanted: impl Fn(Site, f64) -> bool) {
        let mut len = 0;
        places.resize(self.len, 0);
        for (place, (site, d2)) in self.points().enumerate() {
            places[len] = place;
            len += usize::from(is_wanted(site, d2));
        }
        places.truncate(len);
    }

    pub fn centre(&self) -> Site {
        self.centre
    }

    /// Makes this the neighbourhood of a lone pair, for pairwise interactions.
    pub fn set_lone(&mut self, squared_distance: f64) {
        self.len = 0;
        self.push(Site::default(), squared_distance);
        self.seal(false);
    }

    /// The same, for a site and a point that have these types.
    #[inline]
    pub fn set_typed_pair(&mut self, squared_distance: f64, [own, other]: [usize; 2]) {
        self.set_lone(squared_distance);
        (self.centre.kind, self.kinds[0]) = (own, kind_to_lane(other));
    }

    /// The same, for a site and a point that have these times.
    #[inline]
    pub fn set_timed_pair(&mut self, squared_distance: f64, [own, other]: [f64; 2]) {
        self.set_lone(squared_distance);
        (self.centre.t, self.t[0]) = (own, other);
    }

    /// Makes this the neighbourhood of `centre` that holds one point, with all that they have.
    #[inline]
    pub fn set_pair(&mut self, centre: Site, point: Site, squared_distance: f64) {
        (self.centre, self.len) = (centre, 0);
        self.push(point, squared_distance);
        self.seal(true);
    }

    /// Makes this `whole` with scaled distances, for a term that sums over pairs.
    #[inline]
    pub fn set_scaled(&mut self, whole: &Self) {
        (self.centre, self.len) = (whole.centre, whole.len);
        let scale = |size: f64| whole.centre.squared_scale(Site { size, ..whole.centre });
        for (k, from) in whole.chunks(&whole.d2).iter().enumerate() {
            let ([d2, _, _, t, kinds, ..], sizes) =
                (self.lanes_from(k * LANES), &whole.chunks(&whole.sizes)[k]);
            *d2 = std::array::from_fn(|lane| from[lane] / scale(sizes[lane]));
            (*t, *kinds) = (whole.chunks(&whole.t)[k], whole.chunks(&whole.kinds)[k]);
        }
        self.seal(false);
    }

    /// Adds the points of `other` that it lacks. Both have their slots.
    pub(super) fn merge(&mut self, other: &Self) {
        let known = self.len;
        for (k, &slot) in other.slots[..other.len].iter().enumerate() {
            if !self.slots[..known].contains(&slot) {
                self.push(other.site(k), self.centre.squared_distance(other.site(k)));
                self.slots[self.len - 1] = slot;
            }
        }
        self.seal(true);
    }

    /// Gives u another type. The search must be one for [`super::Search::any_type`].
    pub fn set_centre_kind(&mut self, kind: usize) {
        self.centre.kind = kind;
    }

    /// Makes this the part of `whole` that has the type of its centre.
    pub fn set_own_type(&mut self, whole: &Self) {
        (self.centre, self.len) = (whole.centre, 0);
        for (site, d2) in whole.points().filter(|point| point.0.kind == whole.centre.kind) {
            self.push(site, d2);
        }
        self.seal(true);
    }

    /// The type of the `k`th point.
    #[inline]
    pub fn kind(&self, k: usize) -> usize {
        kind_in_lane(self.kinds[k])
    }

    /// Calls `f` while the `k`th point is hidden.
    pub fn without(&mut self, k: usize, f: impl FnOnce(&Self)) {
        let hidden = (self.d2[k], self.x[k]);
        (self.d2[k], self.x[k]) = (f64::NAN, f64::NAN);
        f(self);
        (self.d2[k], self.x[k]) = hidden;
    }

    /// Calls `f` while there is one more point.
    pub fn with(&mut self, site: Site, squared_distance: f64, f: impl FnOnce(&Self)) {
        self.push(site, squared_distance);
        self.seal(true);
        f(self);
        self.len -= 1;
        self.seal(true);
    }

    /// From u to each point that the search found. A hidden point has NaN.
    #[inline]
    pub fn squared_distances(&self) -> &[f64] {
        &self.d2[..self.len]
    }

    /// Where the grid keeps the `k`th point, if the search asked for labels.
    #[inline]
    pub fn slot(&self, k: usize) -> Slot {
        Slot(self.slots[k] as u32)
    }

    /// Each point that the search found, with its squared distance from u.
    #[inline]
    pub fn points(&self) -> impl Iterator<Item = (Site, f64)> + '_ {
        (0..self.len).map(|k| (self.site(k), self.d2[k]))
    }

    #[inline(always)]
    pub(crate) fn site(&self, k: usize) -> Site {
        assert!(k < self.d2.len());
        // SAFETY: the arrays have one length, which was just checked.
        let at = |values: &[f64]| unsafe { *values.get_unchecked(k) };
        let (kind, size) = (kind_in_lane(at(&self.kinds)), at(&self.sizes));
        Site { x: at(&self.x), y: at(&self.y), t: at(&self.t), kind, size }
    }

    /// A bit for each lane of chunk `k` that is within `shape` of a site, given the site's time
    /// and the squared distances to it.
    #[inline(always)]
    fn inside(&self, k: usize, d2: &[f64; LANES], time: f64, shape: Cylinder) -> u32 {
        let in_disc = at_most(d2, shape.r * shape.r);
        if shape.is_disc() {
            return in_disc;
        }
        in_disc
            & at_most(
                &self.chunks(&self.t)[k].map(|t| (t - time).abs()),
                Cylinder::greatest_lag(shape.q, time),
            )
    }

    /// The number of points within a radius, or a cylinder, of u.
    #[inline]
    pub fn count_within(&self, shape: impl Into<Cylinder>) -> f64 {
        let shape = shape.into();
        let count = |(k, d2)| count_lanes(self.inside(k, d2, self.centre.t, shape));
        f64::from(self.chunks(&self.d2).iter().enumerate().map(count).sum::<u32>())
    }

    /// Marks the points within `r` of u, in the plane.
    #[inline]
    pub fn mark_within(&self, r: f64, marks: &mut [bool]) {
        marks.iter_mut().zip(&self.d2).for_each(|(mark, &d2)| *mark |= d2 <= r * r);
    }

    /// The points within a radius, or a cylinder, of u. Only interactions that are not pairwise
    /// may call this: the search leaves positions out when no term asks for them.
    #[inline(always)]
    pub fn sites_within(&self, shape: impl Into<Cylinder>) -> impl Iterator<Item = Site> + '_ {
        Within::new(self, shape.into())
    }

    #[inline(always)]
    fn lanes_within(&self, chunk: usize, shape: Cylinder) -> u32 {
        self.inside(chunk, &self.chunks(&self.d2)[chunk], self.centre.t, shape)
    }

    /// The number of pairs of points that are within `r` of u and of each other.
    #[inline]
    pub fn pairs_within(&self, r: f64) -> u64 {
        let (x, y) = (self.chunks(&self.x), self.chunks(&self.y));
        let mut rest = Within::new(self, r.into());
        let mut pairs = 0;
        while let Some(site) = rest.next() {
            let joined = |k: usize, lanes: u32| {
                let to = |lane: usize| site.squared_distance(Site::new(x[k][lane], y[k][lane]));
                u64::from(count_lanes(at_most(&std::array::from_fn(to), r * r) & lanes))
            };
            pairs += joined(rest.chunk, rest.mask);
            for k in rest.chunk + 1..x.len() {
                pairs += joined(k, self.lanes_within(k, rest.shape));
            }
        }
        pairs
    }

    /// The number of points within `shape` of `site`, which counts itself if it is one of them.
    /// Counting may stop once it has reached `enough`.
    #[inline]
    pub fn count_around(&self, site: Site, shape: impl Into<Cylinder>, enough: f64) -> f64 {
        let (shape, mut count) = (shape.into(), 0);
        #[cfg(target_arch = "x86_64")]
        if self.len > 2 * LANES && shape.is_disc() && is_x86_feature_detected!("avx2") {
            let positions = [self.chunks(&self.x), self.chunks(&self.y)];
            // SAFETY: the processor has just been found to have the instructions.
            return unsafe { super::scan::count_close_avx2(positions, site, shape.r, enough) };
        }
        for (k, (x, y)) in self.chunks(&self.x).iter().zip(self.chunks(&self.y)).enumerate() {
            if f64::from(count) >= enough {
                break;
            }
            let d2 = std::array::from_fn(|lane| site.squared_distance(Site::new(x[lane], y[lane])));
            count += count_lanes(self.inside(k, &d2, site.t, shape));
        }
        f64::from(count)
    }
}
