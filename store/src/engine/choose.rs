//! From the names in a configuration to the one pair of scheme and structure that will run.

use std::sync::Arc;

use eraset_schemes::{Scheme, Visitor, WidelyApplicable};

use super::Engine;
use crate::structure::{Algorithm, new_nodes};
use crate::{Config, HarrisList, MichaelList, OpenError, Profile, ScotList, Structure, Tree};

type Built = Result<Arc<Engine>, OpenError>;

pub(crate) fn build<T: Algorithm>(config: &Config) -> Built {
    if const { is_built(T::Scheme::NAME) } {
        let built = Engine::new(config, new_nodes::<T>);
        built.map_err(|reason| OpenError::Unavailable { scheme: T::Scheme::NAME, reason })
    } else {
        let reason = eraset_schemes::Unavailable("a build without ONLY_SCHEMES");
        Err(OpenError::Unavailable { scheme: T::Scheme::NAME, reason })
    }
}

/// `ONLY_SCHEMES=hp,ebr cargo build` leaves the other schemes out, for a quicker edit loop.
const fn is_built(scheme: &str) -> bool {
    let Some(list) = option_env!("ONLY_SCHEMES") else { return true };
    let (list, name) = (list.as_bytes(), scheme.as_bytes());
    let (mut at, mut length, mut same) = (0, 0, true);
    while at <= list.len() {
        if at == list.len() || list[at] == b',' {
            if same && length == name.len() {
                return true;
            }
            (length, same) = (0, true);
        } else {
            same &= length < name.len() && name[length] == list[at];
            length += 1;
        }
        at += 1;
    }
    list.is_empty()
}

/// Builds the engine for the structure that a configuration names.
pub(crate) struct Choose<'a>(pub &'a Config);

impl Visitor for Choose<'_> {
    type Output = Built;

    fn visit<S: Scheme>(self) -> Built {
        match self.0.structure.unwrap_or(Structure::HarrisScot) {
            structure @ Structure::Harris => {
                Err(OpenError::UnsafePair { scheme: Profile::of::<S>(), structure })
            }
            Structure::HarrisScot => build::<ScotList<S>>(self.0),
            Structure::Michael => build::<MichaelList<S>>(self.0),
            Structure::Bst => build::<Tree<S>>(self.0),
        }
    }

    fn visit_wide<S: WidelyApplicable>(self) -> Built {
        match self.0.structure {
            None | Some(Structure::Harris) => build::<HarrisList<S>>(self.0),
            Some(_) => self.visit::<S>(),
        }
    }
}
