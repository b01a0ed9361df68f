/// A place where a point of the process can be.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Site {
    pub x: f64,
    pub y: f64,
}

impl Site {
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The site `fraction` of the way to `other`.
    #[inline]
    pub fn towards(self, other: Self, fraction: f64) -> Self {
        Self::new(self.x + fraction * (other.x - self.x), self.y + fraction * (other.y - self.y))
    }

    /// Two sites are close when this is at most `r * r`. Every search uses these very
    /// operations, with no fused multiply-add, so ties fall the same way everywhere.
    #[inline]
    pub fn squared_distance(self, other: Self) -> f64 {
        let (dx, dy) = (self.x - other.x, self.y - other.y);
        dx * dx + dy * dy
    }
}
