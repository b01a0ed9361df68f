use super::Site;

/// A closed rectangle with sides parallel to the axes. Its corners' times give a period.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rect {
    pub min: Site,
    pub max: Site,
}

impl Rect {
    pub const fn new(x: [f64; 2], y: [f64; 2]) -> Self {
        Self { min: Site::new(x[0], y[0]), max: Site::new(x[1], y[1]) }
    }

    /// The least rectangle that holds `sites`; a point at the origin if there are none.
    pub fn around(sites: impl IntoIterator<Item = Site>) -> Self {
        let mut sites = sites.into_iter();
        let first = Site { kind: 0, size: 0.0, ..sites.next().unwrap_or_default() };
        sites.fold(Self { min: first, max: first }, |r, s| Self {
            min: Site { x: r.min.x.min(s.x), y: r.min.y.min(s.y), t: r.min.t.min(s.t), ..first },
            max: Site { x: r.max.x.max(s.x), y: r.max.y.max(s.y), t: r.max.t.max(s.t), ..first },
        })
    }

    /// The square that just holds a disc.
    pub fn about(centre: Site, r: f64) -> Self {
        Self::new([centre.x - r, centre.x + r], [centre.y - r, centre.y + r])
    }

    /// With a margin on every side, in the plane.
    pub fn grown(mut self, margin: f64) -> Self {
        (self.min.x, self.min.y) = (self.min.x - margin, self.min.y - margin);
        (self.max.x, self.max.y) = (self.max.x + margin, self.max.y + margin);
        self
    }

    /// The part that is also in `other`, unless that has no area.
    pub fn clipped(&self, other: &Self) -> Option<Self> {
        let part = Self::new(
            [self.min.x.max(other.min.x), self.max.x.min(other.max.x)],
            [self.min.y.max(other.min.y), self.max.y.min(other.max.y)],
        );
        (part.width() > 0.0 && part.height() > 0.0).then_some(part)
    }

    pub fn moved(&self, [dx, dy]: [f64; 2]) -> Self {
        Self::new([self.min.x + dx, self.max.x + dx], [self.min.y + dy, self.max.y + dy])
    }

    /// Anticlockwise.
    pub fn corners(&self) -> [Site; 4] {
        [self.min, Site::new(self.max.x, self.min.y), self.max, Site::new(self.min.x, self.max.y)]
    }

    pub fn width(&self) -> f64 {
        self.max.x - self.min.x
    }

    pub fn height(&self) -> f64 {
        self.max.y - self.min.y
    }

    pub fn duration(&self) -> f64 {
        self.max.t - self.min.t
    }

    pub fn area(&self) -> f64 {
        self.width() * self.height()
    }

    #[inline]
    pub fn contains(&self, s: Site) -> bool {
        (self.min.x <= s.x) & (s.x <= self.max.x) & (self.min.y <= s.y) & (s.y <= self.max.y)
    }

    pub fn meets(&self, other: &Self) -> bool {
        self.min.x <= other.max.x
            && other.min.x <= self.max.x
            && self.min.y <= other.max.y
            && other.min.y <= self.max.y
    }

    /// The site at fractions `u` and `v` of the width and height.
    #[inline]
    pub fn at(&self, u: f64, v: f64) -> Site {
        Site::new(self.min.x + u * self.width(), self.min.y + v * self.height())
    }
}
