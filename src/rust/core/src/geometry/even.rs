//! Sites that fill a space evenly, without random numbers.

use std::f64::consts::SQRT_2;

use super::{Period, Site, Window};
use crate::Result;
use crate::memory::grow;

/// The root of x⁴ = x + 1. Its powers are the steps along three axes.
const ROOT: f64 = 1.220_744_084_605_759_6;

/// An endless sequence in the unit cube, whose points take each of the `types` equally often.
pub(crate) fn even_sequence(period: Period, types: usize) -> impl Iterator<Item = Site> {
    let steps = [ROOT, ROOT * ROOT, ROOT * ROOT * ROOT].map(f64::recip);
    // Without times, the third axis is free for the type.
    let type_step = if period.length > 0.0 { SQRT_2 } else { steps[2] };
    (1_u64..).map(move |k| {
        let along = |step: f64| (step * k as f64).fract();
        let [x, y, t] = steps.map(along);
        Site { x, y, t, kind: (along(type_step) * types as f64) as usize, size: 0.0 }
    })
}

/// Those of `count` even sites in the window's frame that are in the window.
pub fn spread(count: usize, window: &Window, period: Period, types: usize) -> Result<Vec<Site>> {
    let (frame, mut sites) = (window.frame(), Vec::new());
    for unit in even_sequence(period, types).take(count) {
        let t = period.snapped(unit.t * period.length);
        let site = Site { t, kind: unit.kind, ..frame.at(unit.x, unit.y) };
        if window.contains(site) {
            grow(&mut sites, 1, "quadrature")?;
            sites.push(site);
        }
    }
    Ok(sites)
}
