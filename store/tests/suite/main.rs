//! One suite, run on every scheme and every structure that it is safe on. A scheme joins by being
//! in the registry. `ERASET_SEED` changes the random choices, and `ERASET_EFFORT` multiplies them.

mod allocator;
mod concurrent;
mod history;
mod reclamation;
mod semantics;
mod tickets;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use eraset_schemes::schemes::Wfe;
use eraset_store::{Config, IfPresent, OpenError, Profile, Session, Store, Structure};
use libtest_mimic::{Arguments, Conclusion, Trial};

type Case = (&'static str, fn(&Pair));

macro_rules! cases {
    ($($module:ident::$case:ident,)*) => { [$((stringify!($case), $module::$case as fn(&Pair))),*] };
}

fn main() -> ExitCode {
    // These mostly sleep until the janitor has come by, so many can run at once.
    let waiting = cases![
        semantics::expired_members_are_absent_and_then_swept,
        semantics::renewals_leave_no_timers_behind,
        concurrent::shards_merge_and_split_again_around_steady_members,
    ];
    // These have threads of their own, or read the allocator's count, which is the whole process's.
    let busy = cases![
        semantics::agrees_with_a_btree,
        semantics::writes_stop_at_the_memory_cap_and_resume,
        semantics::a_missing_set_costs_nothing_and_a_tiny_one_little,
        concurrent::contended_writers_lose_nothing,
        concurrent::histories_are_linearizable,
        concurrent::a_replaced_member_is_never_absent,
        concurrent::a_scan_sees_steady_members_once,
        concurrent::increments_are_never_lost,
        reclamation::a_stall_pins_what_the_class_allows,
        reclamation::a_stall_does_not_pin_a_dropped_set,
        reclamation::a_leavers_garbage_is_adopted,
        reclamation::a_trickle_between_flushes_is_reclaimed,
        reclamation::large_nodes_trigger_a_scan_by_their_bytes,
        reclamation::the_allocator_gets_everything_back,
    ];
    let checker = Trial::test("the_checker_agrees_with_brute_force", || {
        concurrent::the_checker_agrees_with_brute_force();
        Ok(())
    });
    let waiting = trials(&waiting).into_iter().chain([checker]).collect();
    let failed = [run(waiting, 16), run(trials(&busy), 1)].iter().any(Conclusion::has_failed);
    if failed { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}

fn trials(cases: &[Case]) -> Vec<Trial> {
    let mut trials = Vec::new();
    for pair in pairs() {
        for &(case, run) in cases {
            let name = format!("{}::{}::{case}", pair.name, pair.structure);
            trials.push(Trial::test(name, move || {
                run(&pair);
                Ok(())
            }));
        }
    }
    trials
}

fn run(trials: Vec<Trial>, at_once: usize) -> Conclusion {
    let mut arguments = Arguments::from_args();
    arguments.test_threads = Some(at_once);
    libtest_mimic::run(&arguments, trials)
}

fn pairs() -> impl Iterator<Item = Pair> {
    type Open = fn(Config) -> Result<Store, OpenError>;
    let mut schemes: Vec<(&str, Profile, Open)> = eraset_store::schemes()
        .into_iter()
        .map(|scheme| (scheme.name, scheme, Store::open as Open))
        .collect();
    schemes.push(("wfe-slow-path", Profile::of::<Wfe<0>>(), Store::with_scheme::<Wfe<0>>));
    schemes.push((
        "tickets",
        Profile::of::<tickets::Tickets>(),
        Store::with_scheme::<tickets::Tickets>,
    ));
    // A platform may lack what a scheme needs.
    schemes.retain(|(_, profile, open)| {
        let mut config = Config::default();
        config.scheme = profile.name.into();
        cfg!(all(target_os = "linux", target_arch = "x86_64"))
            || !matches!(open(config), Err(OpenError::Unavailable { .. }))
    });
    schemes.into_iter().flat_map(|(name, profile, open)| {
        let safe =
            Structure::ALL.into_iter().filter(move |structure| structure.is_safe_under(&profile));
        safe.map(move |structure| Pair { name, profile, structure, open })
    })
}

/// Tiny, so that nodes really are freed in the middle of a test.
const BATCH: usize = 8;

#[derive(Clone, Copy)]
struct Pair {
    name: &'static str,
    profile: Profile,
    structure: Structure,
    open: fn(Config) -> Result<Store, OpenError>,
}

impl Pair {
    fn open(&self) -> Store {
        self.open_with(|_| {})
    }

    fn open_with(&self, adjust: impl FnOnce(&mut Config)) -> Store {
        let mut config = Config::default();
        (config.scheme, config.structure) = (self.profile.name.into(), Some(self.structure));
        config.tuning.batch = BATCH;
        adjust(&mut config);
        (self.open)(config).unwrap()
    }

    fn nodes_per_member(&self) -> u64 {
        if self.structure == Structure::Bst { 2 } else { 1 }
    }
}

fn setting(name: &str) -> u64 {
    std::env::var(name).map_or(1, |value| value.parse().expect("a number"))
}

fn seed() -> u64 {
    setting("ERASET_SEED")
}

fn effort(base: usize) -> usize {
    base * setting("ERASET_EFFORT") as usize
}

fn fill(session: &mut Session, set: &str, numbers: impl IntoIterator<Item = u64>) {
    for number in numbers {
        assert!(session.add(set, number.to_string().as_str(), IfPresent::Keep).unwrap());
    }
}

/// Flushes until `condition` holds. The deadline only keeps a failing test from hanging.
fn flush_until(session: &mut Session, what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        if !session.flush() {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
