//! The edges of what a structure may do: long reservations, nodes that change place, and roots that
//! are freed before their domain.

#![cfg(all(target_os = "linux", target_arch = "x86_64", not(loom)))]

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;

use eraset_schemes::{
    Block, Domain, Edge, Handle, Link, Ptr, Quarantine, Roots, Scheme, Shape, Slot, Tuning,
};

const COUNT: usize = Slot::COUNT + 2;
const LEAF: Shape = Shape { size: 8, links: 0 };

thread_local! {
    /// What other threads do while a trace is between the first cell and the second.
    static MID_TRACE: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) };
}

#[derive(Default)]
struct Cells<S: Scheme>([S::Link; COUNT]);

// SAFETY: each link leads to one node at most. The one test that moves a node never follows it.
unsafe impl<S: Scheme> Roots for Cells<S> {
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        self.0.iter().try_for_each(|link| {
            let flow = link.raw().block(LEAF).map_or(ControlFlow::Continue(()), &mut *visit);
            MID_TRACE.take().into_iter().for_each(|meanwhile| meanwhile());
            flow
        })
    }
}

struct Subject<S: Scheme> {
    domain: Arc<Domain<S>>,
    edges: [Edge<S>; COUNT],
    quarantine: Arc<Quarantine>,
}

impl<S: Scheme> Subject<S> {
    fn new() -> Self {
        let (cells, quarantine) = (Arc::<Cells<S>>::default(), Arc::<Quarantine>::default());
        let mut tuning = Tuning::default();
        tuning.quarantine = Some(quarantine.clone());
        // SAFETY: the cells are new, and the domain keeps them.
        unsafe {
            let edges = cells.0.each_ref().map(|link| Edge::root(link));
            Self { domain: Domain::new(tuning, cells).unwrap(), edges, quarantine }
        }
    }
}

fn fill<S: Scheme>(handle: &mut Handle<S>, edge: Edge<S>) -> Ptr {
    let mut guard = handle.enter();
    let node = guard.allocate(LEAF);
    edge.set(node);
    // SAFETY: it is this thread's, and linked in.
    unsafe { guard.published(node) };
    node
}

fn empty<S: Scheme>(handle: &mut Handle<S>, edge: Edge<S>) {
    let mut guard = handle.enter();
    // SAFETY: the phase only reads, and the cell is the only way to its node.
    unsafe {
        let node = guard.read(|reader| reader.load(Slot::FIRST, edge).map(Some));
        assert!(guard.unlink(edge, node, Ptr::NULL, node.block(LEAF)));
    }
}

fn flush<S: Scheme>(handle: &mut Handle<S>) {
    (0..6).for_each(|_| _ = handle.flush());
}

#[cfg(not(shuttle))]
mod on_one_thread {
    use eraset_schemes::schemes::{Aoa, DebraPlus, Nbr, Oa};
    use eraset_schemes::{Life, Reservation};

    use super::*;

    #[derive(Clone, Copy)]
    struct All([Ptr; COUNT]);

    impl Reservation for All {
        fn nodes(&self) -> impl IntoIterator<Item = Ptr> {
            self.0
        }
    }

    fn keeps_them_all<S: Scheme>() {
        let Subject { domain, edges, quarantine } = Subject::<S>::new();
        let (mut reader, mut writer) = (domain.register(), domain.register());
        let nodes = edges.map(|edge| fill(&mut writer, edge));
        let mut reading = reader.enter();
        // SAFETY: the phase does nothing, and the nodes are reachable during it.
        unsafe { reading.read(|_| Ok(Some(All(nodes)))) };
        edges.into_iter().for_each(|edge| empty(&mut writer, edge));
        flush(&mut writer);
        assert_eq!(quarantine.lives(), [Life::Retired; COUNT], "{}", S::NAME);

        drop(reading);
        flush(&mut writer);
        assert_eq!(quarantine.lives(), [Life::Reclaimed; COUNT], "{}", S::NAME);
    }

    #[test]
    fn no_reserved_node_is_reclaimed_however_many_there_are() {
        keeps_them_all::<Nbr>();
        keeps_them_all::<DebraPlus>();
        keeps_them_all::<Aoa>();
        keeps_them_all::<Oa>();
    }

    /// The life of what is in the first cell, after `change` has brought it from the second.
    fn behind_a_trace(change: fn(&mut Handle<Aoa>, Edge<Aoa>, Edge<Aoa>)) -> Life {
        let Subject { domain, edges: [first, second, third, ..], quarantine } = Subject::new();
        let (mut collector, mut writer) = (domain.register(), domain.register());
        [second, third].into_iter().for_each(|edge| _ = fill(&mut writer, edge));
        empty(&mut writer, third);
        MID_TRACE.set(Some(Box::new(move || change(&mut writer, second, first))));
        flush(&mut collector);
        quarantine.lives()[quarantine.number(first.link().raw().bits()).unwrap()]
    }

    #[test]
    fn a_trace_spares_a_copy_but_misses_a_node_that_moves() {
        let copied = behind_a_trace(|writer, from, to| {
            fill(writer, to);
            empty(writer, from);
        });
        let moved = behind_a_trace(|_, from, to| {
            to.set(from.link().raw());
            from.set(Ptr::NULL);
        });
        assert_eq!([copied, moved], [Life::Active, Life::Reclaimed]);
    }
}

#[cfg(shuttle)]
mod under_many_schedules {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;

    use eraset_schemes::primitive;
    use eraset_schemes::schemes::{Hp, Wfe};
    use shuttle::scheduler::PctScheduler;

    use super::*;

    /// Loads a root and frees it, beside a helper. Says whether the helper then read it.
    fn is_read_late(waits: bool) -> bool {
        // The root lives in a node of another domain, so that a quarantine can watch it.
        let (home, subject) = (Subject::<Hp>::new(), Subject::<Wfe<0>>::new());
        let (mut owner, mut reader) = (home.domain.register(), subject.domain.register());
        // SAFETY: the node is the size of a link, and the quarantine keeps it readable.
        let root = unsafe {
            let link = fill(&mut owner, home.edges[0]).node().unwrap().cast();
            link.write(Default::default());
            Edge::root(link.as_ref())
        };
        primitive::watch(Some(home.quarantine.clone()));
        let domain = subject.domain.clone();
        let helper = shuttle::thread::spawn(move || {
            let mut handle = domain.register();
            let block = handle.enter().allocate(LEAF).block(LEAF).unwrap();
            // SAFETY: the node is local. It gives the flush a reason to tick the clock.
            unsafe { handle.enter().discard(block) };
            handle.flush();
        });
        // SAFETY: the phase only reads.
        unsafe { reader.enter().read(|reader| reader.load(Slot::FIRST, root).map(Some)) };
        while waits && subject.domain.borrows_roots() {
            shuttle::thread::yield_now();
        }
        empty(&mut owner, home.edges[0]);
        flush(&mut owner);
        helper.join().unwrap();
        primitive::watch(None);
        home.quarantine.first_touch().is_some()
    }

    #[test]
    fn a_root_is_borrowed_until_the_domain_says_otherwise() {
        for waits in [true, false] {
            let ever = Arc::new(AtomicBool::new(false));
            let seen = ever.clone();
            shuttle::Runner::new(PctScheduler::new_from_seed(1, 4, 5000), Default::default())
                .run(move || _ = seen.fetch_or(is_read_late(waits), Relaxed));
            assert_eq!(ever.load(Relaxed), !waits);
        }
    }
}
