use crate::geometry::{Rect, Site};

/// Adding this (1.5 × 2⁵²) rounds to a whole number, and leaves that in the low bits.
pub(super) const ROUNDER: f64 = 6755399441055744.0;
/// Cells are subdivided until they hold about this many points, so that few overflow a block.
const OCCUPANCY: f64 = 4.5;
const MOST_SUBDIVISIONS: f64 = 8.0;

/// Maps sites to square cells, and cells to the entries of a table.
///
/// The side of a cell follows the search range, never the size of the frame. Where that would
/// make more cells than points, cell numbers wrap around the table, and distant cells share an
/// entry. So tight clusters and long thin windows cost no more than a uniform pattern.
#[derive(Debug, Clone)]
pub(super) struct Layout {
    origin: Site,
    cells_per_unit: f64,
    range_in_cells: f64,
    stride: usize,
    mask: usize,
    /// The square of cells that a search visits, as steps from its lowest cell. All differ
    /// modulo the table's length, so no point is found twice.
    steps: Vec<usize>,
}

impl Layout {
    pub fn new(frame: &Rect, range: f64, expected: usize) -> Self {
        let extent = frame.width().max(frame.height());
        if range >= extent {
            let (cells_per_unit, range_in_cells, steps) = (0.0, 0.0, vec![0]);
            return Self {
                origin: frame.min,
                cells_per_unit,
                range_in_cells,
                stride: 0,
                mask: 0,
                steps,
            };
        }
        // The floor and the margins keep rounding in cell coordinates from losing a neighbour.
        let range = range.max(extent * 1e-8) * (1.0 + 1e-6);
        let share = |length: f64| (2.0 * range / length).min(1.0);
        let in_square = expected as f64 * share(frame.width()) * share(frame.height());
        let subdivisions = (in_square / OCCUPANCY).sqrt().ceil().clamp(1.0, MOST_SUBDIVISIONS);
        let cells_per_unit = subdivisions / (2.0 * range * (1.0 + 1e-6));
        let span = subdivisions as usize + 1;
        let cells_along = |length: f64| (length * cells_per_unit) as usize + span;
        let (columns, rows) = (cells_along(frame.width()), cells_along(frame.height()));
        let wanted = columns.saturating_mul(rows).min(expected / 2 + 256);
        let len = wanted.max(4 * span * span).next_power_of_two();
        let stride = (columns | 1).min((len * 3 / 4 / span) | 1);
        Self {
            origin: frame.min,
            cells_per_unit,
            range_in_cells: range * cells_per_unit,
            stride,
            mask: len - 1,
            steps: (0..span * span).map(|k| k / span * stride + k % span).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.mask + 1
    }

    #[inline(always)]
    fn cell_number(&self, site: Site, back: f64) -> usize {
        let cell = |offset: f64| (offset * self.cells_per_unit - back + ROUNDER).to_bits() as usize;
        let (column, row) = (cell(site.x - self.origin.x), cell(site.y - self.origin.y));
        row.wrapping_mul(self.stride).wrapping_add(column)
    }

    #[inline(always)]
    pub fn entry(&self, site: Site) -> usize {
        self.cell_number(site, 0.0) & self.mask
    }

    /// [`Self::entries_near`], if they are four.
    #[inline(always)]
    pub fn four_entries_near(&self, site: Site) -> Option<[usize; 4]> {
        let lowest = self.cell_number(site, self.range_in_cells);
        let steps = [0, 1, self.stride, self.stride + 1];
        (self.steps.len() == 4).then(|| steps.map(|step| lowest.wrapping_add(step) & self.mask))
    }

    /// The entries that hold every point in range of `site`.
    #[inline(always)]
    pub fn entries_near(&self, site: Site) -> impl Iterator<Item = usize> + '_ {
        let lowest = self.cell_number(site, self.range_in_cells);
        self.steps.iter().map(move |step| lowest.wrapping_add(*step) & self.mask)
    }
}
