//! A Treiber stack and a Michael-Scott queue, each written once on the raw API and run under every
//! scheme. They do what the store's lists and tree never do: end in a null, expect one in a CAS,
//! store a pointer that was only peeked, and lead to one node from two roots.
//!
//! `--cfg shuttle` and `--cfg loom` run them under those checkers, in place of real threads.

#[cfg_attr(loom, path = "weak_memory.rs")]
#[cfg_attr(shuttle, path = "schedules.rs")]
#[cfg_attr(not(any(loom, shuttle)), path = "threads.rs")]
mod cases;
mod node;
mod queue;
mod stack;

use std::process::ExitCode;
use std::sync::Arc;

use eraset_schemes::schemes::{self, PROFILES, Wfe};
use eraset_schemes::{Domain, Guard, Handle, Ptr, Roots, Scheme, Tuning, Visitor};
use libtest_mimic::{Arguments, Trial};

/// A stack or a queue of numbers. Each method's guard is of the domain that has it as its roots.
///
/// An operation calls `pause` between each read phase and its CAS, with the node that it holds.
trait Container: Roots + Default + 'static {
    type Scheme: Scheme;

    const NAME: &str;
    #[cfg_attr(loom, expect(dead_code))]
    const IS_FIFO: bool;
    /// How many nodes it has when it is empty.
    const DUMMIES: u64;

    /// Runs once, before it is shared.
    unsafe fn start(&self, guard: &mut Guard<Self::Scheme>);
    unsafe fn push(&self, guard: &mut Guard<Self::Scheme>, value: u64, pause: impl FnMut(Ptr));
    unsafe fn pop(&self, guard: &mut Guard<Self::Scheme>, pause: impl FnMut(Ptr)) -> Option<u64>;
}

/// A container in a domain of its own.
struct Subject<C: Container> {
    container: Arc<C>,
    domain: Arc<Domain<C::Scheme>>,
}

/// One thread's way to a subject.
struct User<C: Container> {
    container: Arc<C>,
    handle: Handle<C::Scheme>,
}

impl<C: Container> Subject<C> {
    fn new(batch: usize, adjust: impl FnOnce(&mut Tuning)) -> Self {
        let (container, mut tuning) = (Arc::new(C::default()), Tuning::default());
        tuning.batch = batch;
        adjust(&mut tuning);
        // SAFETY: the container is new, and gets no other domain.
        unsafe {
            let domain = Domain::new(tuning, container.clone()).unwrap();
            container.start(&mut domain.register().enter());
            Self { container, domain }
        }
    }

    fn user(&self) -> User<C> {
        User { container: self.container.clone(), handle: self.domain.register() }
    }

    /// Once it is empty and nobody is in an operation.
    fn assert_all_is_reclaimed(&self, user: &mut User<C>) {
        user.flush(6);
        let stats = self.domain.stats();
        assert_eq!((stats.active_nodes, stats.retired_nodes), (C::DUMMIES, 0), "{stats:?}");
    }
}

impl<C: Container> User<C> {
    fn push(&mut self, value: u64, pause: impl FnMut(Ptr)) {
        // SAFETY: the handle and the container are of one subject.
        unsafe { self.container.push(&mut self.handle.enter(), value, pause) }
    }

    fn pop(&mut self, pause: impl FnMut(Ptr)) -> Option<u64> {
        // SAFETY: the handle and the container are of one subject.
        unsafe { self.container.pop(&mut self.handle.enter(), pause) }
    }

    #[cfg(not(shuttle))]
    fn drain(&mut self) -> Vec<u64> {
        std::iter::from_fn(|| self.pop(drop)).collect()
    }

    fn flush(&mut self, times: usize) {
        (0..times).for_each(|_| while self.handle.flush() {});
    }
}

type Case = (&'static str, fn());

/// Makes the trials of one scheme, under this name.
struct Trials(&'static str);

impl Trials {
    fn of<C: Container>(&self) -> impl Iterator<Item = Trial> {
        // A platform may lack what a scheme needs.
        let unavailable = !cfg!(all(target_os = "linux", target_arch = "x86_64"))
            && C::Scheme::prepare().is_err();
        cases::all::<C>().into_iter().map(move |(case, run)| {
            let trial = Trial::test(format!("{}::{}::{case}", self.0, C::NAME), move || {
                run();
                Ok(())
            });
            trial.with_ignored_flag(unavailable)
        })
    }
}

impl Visitor for Trials {
    type Output = Vec<Trial>;

    fn visit<S: Scheme>(self) -> Vec<Trial> {
        self.of::<stack::Stack<S>>().chain(self.of::<queue::Queue<S>>()).collect()
    }
}

#[cfg(not(loom))]
fn setting(name: &str) -> u64 {
    std::env::var(name).map_or(1, |value| value.parse().expect("a number"))
}

fn main() -> ExitCode {
    let registered = PROFILES.iter().filter_map(|it| schemes::visit(it.name, Trials(it.name)));
    let slow_path = schemes::visit_scheme::<Wfe<0>, _>(Trials("wfe-slow-path"));
    let trials = registered.flatten().chain(slow_path).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
