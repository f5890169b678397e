//! The typed layer, under every easy scheme. `.ci/sanitize` runs this too.

#![allow(
    clippy::new_without_default,
    reason = "the stack is shown in the guide, as short as it goes"
)]

mod concurrent;
mod drops;
mod list;
mod misuse;
mod queue;
mod random;
mod stack;
mod token;

use eraset_schemes::schemes::*;
use eraset_schemes::typed::{Domain, Easy};
use eraset_schemes::{Scheme, Tuning};

/// It reclaims at every turn, so that a node that lacks protection is soon freed.
fn eager() -> Tuning {
    let mut tuning = Tuning::default();
    tuning.batch = 4;
    tuning
}

fn domain<T: Send + Sync + 'static, S: Easy, const LINKS: usize>(
    roots: usize,
) -> Domain<T, S, LINKS> {
    Domain::with_tuning(roots, eager()).unwrap()
}

macro_rules! suite {
    ($($(#[$attribute:meta])* $name:ident: $scheme:ty,)*) => {
        const TESTED: &[&str] = &[$(<$scheme>::NAME),*];

        $($(#[$attribute])* mod $name {
            use eraset_schemes::schemes::*;

            suite! {
                @ $scheme;
                concurrent::a_stack_yields_each_value_once,
                concurrent::a_queue_keeps_each_producers_order,
                concurrent::a_list_agrees_with_its_successes,
                concurrent::updates_of_a_cell_are_not_lost_while_others_flush,
                drops::a_value_lives_until_its_last_reader_lets_go,
                drops::a_domain_drops_what_is_linked_and_what_is_retired,
                drops::a_flush_reaches_the_garbage_of_threads_that_have_exited,
                drops::a_forgotten_guard_only_delays_the_drops,
                drops::a_panic_in_a_destructor_stays_there,
                drops::a_guard_ends_well_while_its_thread_unwinds,
                drops::a_destructor_may_use_its_own_domain,
                drops::new_nodes_are_dropped_at_once_or_linked_in_together,
                drops::a_stall_pins_what_the_scheme_says,
                drops::values_of_any_size_are_aligned,
                random::no_value_is_dropped_under_a_pointer,
            }
        })*
    };
    (@ $scheme:ty; $($module:ident::$test:ident,)*) => {$(
        #[test]
        fn $test() {
            crate::$module::$test::<$scheme>();
        }
    )*};
}

suite! {
    ebr: Ebr,
    hp: Hp,
    he: He,
    ibr: Ibr,
    hyaline: Hyaline,
    hyaline_s: HyalineS,
    qsense: Qsense,
    rc: Rc,
    // These two need a 16-byte CAS, which is written in assembly.
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    wfe: Wfe<1>,
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    ptb: Ptb,
}

#[test]
fn the_layer_takes_exactly_the_easy_schemes() {
    for profile in PROFILES {
        assert_eq!(TESTED.contains(&profile.name), profile.easy, "{}", profile.name);
    }
}

#[test]
fn the_guide_shows_the_stack_that_is_tested() {
    let (_, stack) = include_str!("stack.rs").split_once("\n\n").unwrap();
    assert!(include_str!("../../../docs/typed.md").contains(stack));
}
