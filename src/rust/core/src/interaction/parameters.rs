use crate::{Error, Result};

/// The irregular parameters of an interaction, by name.
#[derive(Debug, Clone, Default)]
pub struct Parameters(Vec<(String, Vec<f64>)>);

impl<S: Into<String>> FromIterator<(S, Vec<f64>)> for Parameters {
    fn from_iter<I: IntoIterator<Item = (S, Vec<f64>)>>(entries: I) -> Self {
        Self(entries.into_iter().map(|(name, values)| (name.into(), values)).collect())
    }
}

impl Parameters {
    fn get(&self, name: &str) -> Option<&[f64]> {
        self.0.iter().find(|entry| entry.0 == name).map(|entry| entry.1.as_slice())
    }

    /// One number that is not negative.
    pub fn size(&self, name: &str) -> Result<f64> {
        match self.get(name) {
            Some(&[value]) if value >= 0.0 => Ok(value),
            _ => Err(Error::Invalid(format!("`{name}` must be one number, not negative."))),
        }
    }

    pub fn optional_size(&self, name: &str) -> Result<Option<f64>> {
        self.get(name).map(|_| self.size(name)).transpose()
    }
}
