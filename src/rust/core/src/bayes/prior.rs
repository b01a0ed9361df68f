/// The distribution of one parameter.
#[derive(Debug, Clone, Copy)]
pub enum Prior {
    /// A truncated normal, or with an infinite `sd` a uniform.
    Normal {
        mean: f64,
        sd: f64,
        support: [f64; 2],
        log_peak: f64,
    },
    Poisson {
        mean: f64,
    },
    /// The logarithm is normal. `support` is on the parameter's own scale.
    LogNormal {
        mean: f64,
        sd: f64,
        support: [f64; 2],
        log_peak: f64,
    },
}

impl Prior {
    pub fn uniform(lower: f64, upper: f64) -> Self {
        let log_peak = -(upper - lower).ln();
        Self::Normal { mean: 0.0, sd: f64::INFINITY, support: [lower, upper], log_peak }
    }

    pub(super) fn log_density(&self, x: f64) -> f64 {
        match *self {
            Self::Normal { mean, sd, support: [lower, upper], log_peak } => {
                let is_possible = (lower..=upper).contains(&x);
                if is_possible {
                    log_peak - ((x - mean) / sd).powi(2) / 2.0
                } else {
                    f64::NEG_INFINITY
                }
            }
            Self::LogNormal { mean, sd, support: [lower, upper], log_peak } => {
                match x > 0.0 && (lower..=upper).contains(&x) {
                    true => log_peak - ((x.ln() - mean) / sd).powi(2) / 2.0 - x.ln(),
                    false => f64::NEG_INFINITY,
                }
            }
            Self::Poisson { mean } => (1..=x as u64).map(|k| (mean / k as f64).ln()).sum(),
        }
    }
}
