/// A place where a point of the process can be.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Site {
    pub x: f64,
    pub y: f64,
    /// The time. It is 0 for a planar process.
    pub t: f64,
    /// The number of its type, counted from 0. It is 0 if points have none.
    pub kind: usize,
    /// It is positive, or 0 if points have none.
    pub size: f64,
}

/// The sites within `r` of a centre in the plane, and within `q` of it in time. A planar
/// neighbourhood is a disc, whose `q` is infinite.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cylinder {
    pub r: f64,
    pub q: f64,
}

impl From<f64> for Cylinder {
    fn from(r: f64) -> Self {
        Self { r, q: f64::INFINITY }
    }
}

impl Cylinder {
    #[inline(always)]
    pub fn is_disc(self) -> bool {
        self.q == f64::INFINITY
    }

    /// The greatest lag from `time` that counts as within `q`. Hours counted in days, say, are not
    /// exact, and a tie must not depend on the unit.
    #[inline(always)]
    pub fn greatest_lag(q: f64, time: f64) -> f64 {
        q * (1.0 + 1e-10) + 16.0 * f64::EPSILON * time.abs()
    }

    /// Whether the time `other` is within `q` of `time`.
    #[inline(always)]
    pub fn spans(self, time: f64, other: f64) -> bool {
        self.is_disc() || (other - time).abs() <= Self::greatest_lag(self.q, time)
    }

    pub fn doubled(self) -> Self {
        Self { r: 2.0 * self.r, q: 2.0 * self.q }
    }

    /// The least cylinder that holds both.
    pub fn union(self, other: Self) -> Self {
        Self { r: self.r.max(other.r), q: self.q.max(other.q) }
    }
}

impl Site {
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y, t: 0.0, kind: 0, size: 0.0 }
    }

    /// The site `fraction` of the way to `other`.
    #[inline]
    pub fn towards(self, other: Self, fraction: f64) -> Self {
        Self::new(self.x + fraction * (other.x - self.x), self.y + fraction * (other.y - self.y))
    }

    /// The distance in the plane. Two sites are close when this is at most `r * r`. Every search
    /// uses these very operations, with no fused multiply-add, so ties fall the same way
    /// everywhere.
    #[inline]
    pub fn squared_distance(self, other: Self) -> f64 {
        let (dx, dy) = (self.x - other.x, self.y - other.y);
        dx * dx + dy * dy
    }

    /// The square of the pair's mean size. A scaled distance is the plain one over that mean.
    #[inline(always)]
    pub fn squared_scale(self, other: Self) -> f64 {
        let mean = 0.5 * (self.size + other.size);
        mean * mean
    }
}
