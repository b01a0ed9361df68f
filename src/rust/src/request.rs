use std::panic::{AssertUnwindSafe, catch_unwind};

use extendr_api::prelude::*;
use hybridppm_core::memory::collected;
use hybridppm_core::{Error, Result};
use ndarray::{ArrayView2, ShapeBuilder};

/// A named R list whose entries are read with their types checked.
#[derive(Clone)]
pub struct Request(List);

fn malformed(name: &str) -> Error {
    Error::Invalid(format!("`{name}` is missing or has the wrong type."))
}

/// Runs an entry point, and returns its error or panic as data.
pub fn answer(request: List, work: impl FnOnce(&Request) -> Result<List>) -> List {
    match catch_unwind(AssertUnwindSafe(|| work(&Request(request)))) {
        Ok(Ok(value)) => list!(value = value),
        Ok(Err(error)) => list!(error = error.to_string(), kind = error.kind()),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("unknown cause");
            list!(error = format!("Internal error in hybridppm: {text}."), kind = "internal")
        }
    }
}

impl Request {
    /// The entry, unless it is absent or `NULL`.
    pub fn get(&self, name: &str) -> Option<Robj> {
        let position = self.0.names()?.position(|key| key == name)?;
        self.0.elt(position).ok().filter(|value| !value.is_null())
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn names(&self) -> Vec<&str> {
        self.0.names().into_iter().flatten().collect()
    }

    fn read<T>(&self, name: &str, convert: impl FnOnce(Robj) -> Option<T>) -> Result<T> {
        self.get(name).and_then(convert).ok_or_else(|| malformed(name))
    }

    /// `read(self, name)` if the entry is there.
    pub fn optional<'a, T>(
        &'a self,
        name: &str,
        read: impl FnOnce(&'a Self, &str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.has(name).then(|| read(self, name)).transpose()
    }

    /// A double vector or matrix, without a copy.
    pub fn doubles(&self, name: &str) -> Result<&[f64]> {
        self.read(name, |value| match value.len() {
            0 => Some(&[][..]),
            // SAFETY: the list protects its entries for as long as `self` lives, and R does
            // not move or change a vector that is shared.
            len => {
                Some(unsafe { std::slice::from_raw_parts(value.as_real_slice()?.as_ptr(), len) })
            }
        })
    }

    /// An integer vector, without a copy.
    pub fn integers(&self, name: &str) -> Result<&[i32]> {
        self.read(name, |value| match value.len() {
            0 => Some(&[][..]),
            // SAFETY: as for `doubles`.
            len => {
                Some(unsafe { std::slice::from_raw_parts(value.as_integer_slice()?.as_ptr(), len) })
            }
        })
    }

    /// A double matrix with this many rows, without a copy.
    pub fn matrix(&self, name: &str, rows: usize) -> Result<ArrayView2<'_, f64>> {
        let values = self.doubles(name)?;
        let shape = (rows, values.len() / rows.max(1)).f();
        let view = ArrayView2::from_shape(shape, values).ok();
        view.filter(|view| view.len() == values.len()).ok_or_else(|| malformed(name))
    }

    /// Doubles or integers.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        let widen = |&value: &i32| if value.is_na() { f64::NAN } else { f64::from(value) };
        match self.get(name).as_ref().and_then(Robj::as_integer_slice) {
            Some(integers) => collected(integers.iter().map(widen), "arguments"),
            None => collected(self.doubles(name)?.iter().copied(), "arguments"),
        }
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        self.numbers(name)?.first().copied().ok_or_else(|| malformed(name))
    }

    pub fn count(&self, name: &str) -> Result<usize> {
        self.number(name).map(|value| value as usize)
    }

    /// R's indices, counted from 0.
    pub fn indices(&self, name: &str) -> Result<Vec<usize>> {
        let numbers = self.numbers(name)?;
        if !numbers.iter().all(|&index| index >= 1.0) {
            return Err(malformed(name));
        }
        collected(numbers.into_iter().map(|index| index as usize - 1), "arguments")
    }

    pub fn flags(&self, name: &str) -> Result<Vec<bool>> {
        self.read(name, |value| {
            Some(collected(value.as_logical_slice()?.iter().map(Rbool::is_true), "arguments"))
        })?
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        self.read(name, |value| value.as_bool())
    }

    pub fn text(&self, name: &str) -> Result<String> {
        self.read(name, |value| value.as_str().map(str::to_owned))
    }

    pub fn function(&self, name: &str) -> Result<Function> {
        self.read(name, |value| value.as_function())
    }

    pub fn environment(&self, name: &str) -> Result<Environment> {
        self.read(name, |value| value.as_environment())
    }

    pub fn part(&self, name: &str) -> Result<Self> {
        self.read(name, |value| value.as_list().map(Self))
    }

    /// A list of lists.
    pub fn parts(&self, name: &str) -> Result<Vec<Self>> {
        self.read(name, |value| value.as_list()?.values().map(|v| v.as_list().map(Self)).collect())
    }
}
