//! The schemes, and the registry that finds them by name.

use crate::{Applicability, Profile, Scheme, Visitor};

macro_rules! registry {
    ($($module:ident::$scheme:ident,)*) => {
        $(pub use $module::$scheme;)*

        /// Every scheme's profile.
        pub const PROFILES: &[Profile] = &[$(Profile::of::<$scheme>()),*];

        /// Runs `visitor` with the scheme called `name`, if there is one.
        pub fn visit<V: Visitor>(name: &str, visitor: V) -> Option<V::Output> {
            $(if name == <$scheme as Scheme>::NAME {
                return Some(visit_scheme::<$scheme, V>(visitor));
            })*
            None
        }
    };
}

mod aoa;
mod debra_plus;
mod ebr;
mod he;
mod hp;
mod hyaline;
mod hyaline_s;
mod ibr;
mod leak;
mod nbr;
mod oa;
mod pebr;
mod ptb;
mod qsense;
mod rc;
mod vbr;
mod wfe;

pub use leak::Leak;

registry! {
    ebr::Ebr,
    hp::Hp,
    he::He,
    ibr::Ibr,
    nbr::Nbr,
    vbr::Vbr,
    aoa::Aoa,
    pebr::Pebr,
    hyaline::Hyaline,
    hyaline_s::HyalineS,
    wfe::Wfe,
    debra_plus::DebraPlus,
    oa::Oa,
    ptb::Ptb,
    qsense::Qsense,
    rc::Rc,
}

/// Runs `visitor` with `S`, which need not be in the registry.
pub fn visit_scheme<S: Scheme, V: Visitor>(visitor: V) -> V::Output {
    S::Applicability::accept(visitor)
}
