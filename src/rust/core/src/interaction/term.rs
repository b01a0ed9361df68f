use super::by_size::BySize;
use super::tied::Tied;
use super::{Hybrid, Interaction, Lifted, Link, Parameters, Sizing, build};
use crate::linear::Sparse;
use crate::{Error, Result};

/// The description of a component, from which it can be built again with other parameters.
#[derive(Debug, Clone)]
pub enum Term {
    /// The name of its R constructor, and its parameters.
    Plain(String, Parameters),
    /// The arguments of [`Lifted::new`], and any [`Interaction::tie`].
    ByType {
        types: usize,
        bases: Vec<Term>,
        links: Vec<Option<Link>>,
        rounds: bool,
        tie: Option<Sparse>,
    },
    /// It stands outside any types.
    BySize(Box<Term>, Sizing),
}

impl Term {
    pub fn hybrid(terms: &[Self]) -> Result<Hybrid> {
        terms.iter().map(Self::build).collect::<Result<_>>().map(Hybrid::new)
    }

    fn build(&self) -> Result<Box<dyn Interaction>> {
        match self {
            Self::Plain(kind, par) => build(kind, par),
            Self::BySize(inner, sizing) => Ok(Box::new(BySize::new(inner.build()?, *sizing)?)),
            Self::ByType { types, bases, links, rounds, tie } => {
                let bases = bases.iter().map(Self::build).collect::<Result<_>>()?;
                let lifted = Lifted::new(*types, bases, links.clone(), *rounds)?;
                Ok(match tie {
                    Some(map) => Box::new(Tied::new(lifted, map.clone())?),
                    None => Box::new(lifted),
                })
            }
        }
    }

    /// Replaces one value of a parameter.
    pub fn set(&mut self, name: &str, index: usize, value: f64) -> Result<()> {
        match self {
            Self::Plain(_, par) => par.set(name, index, value),
            Self::BySize(inner, _) => inner.set(name, index, value),
            Self::ByType { .. } => Err(Error::Invalid(format!("`{name}` differs by type."))),
        }
    }
}
