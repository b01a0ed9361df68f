use crate::geometry::Cylinder;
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

    fn read(&self, name: &str, wanted: &str, is_good: impl Fn(&[f64]) -> bool) -> Result<&[f64]> {
        let values = self.get(name).filter(|values| !values.is_empty() && is_good(values));
        values.ok_or_else(|| Error::Invalid(format!("`{name}` must be {wanted}.")))
    }

    /// Replaces one value of a parameter.
    pub fn set(&mut self, name: &str, index: usize, value: f64) -> Result<()> {
        let entry = self.0.iter_mut().find(|entry| entry.0 == name);
        let place = entry.and_then(|entry| entry.1.get_mut(index));
        *place.ok_or_else(|| Error::Invalid(format!("There is no parameter `{name}`.")))? = value;
        Ok(())
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        Ok(self.read(name, "one finite number", |v| v.len() == 1 && v[0].is_finite())?[0])
    }

    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        Ok(self.read(name, "finite numbers", |v| v.iter().all(|x| x.is_finite()))?.to_vec())
    }

    /// One number that is not negative.
    pub fn size(&self, name: &str) -> Result<f64> {
        Ok(self.read(name, "one number, not negative", |v| v.len() == 1 && v[0] >= 0.0)?[0])
    }

    pub fn optional_size(&self, name: &str) -> Result<Option<f64>> {
        self.get(name).map(|_| self.size(name)).transpose()
    }

    /// From `r`, and `q` if there is one.
    pub fn cylinder(&self) -> Result<Cylinder> {
        Ok(Cylinder { r: self.size("r")?, q: self.duration()? })
    }

    pub fn duration(&self) -> Result<f64> {
        Ok(self.optional_size("q")?.unwrap_or(f64::INFINITY))
    }

    pub fn sizes(&self, name: &str) -> Result<Vec<f64>> {
        Ok(self.read(name, "numbers, not negative", |v| v.iter().all(|&x| x >= 0.0))?.to_vec())
    }

    pub fn increasing_sizes(&self, name: &str) -> Result<Vec<f64>> {
        self.read(name, "increasing", <[f64]>::is_sorted)?;
        self.sizes(name)
    }
}
