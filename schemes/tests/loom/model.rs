//! Each scheme's race between protecting, retiring and scanning, under every interleaving with two
//! preemptions, and every weak-memory outcome that loom can reach.
//!
//! The structure is a root and a chain of two nodes. A reader walks the chain and uses both nodes
//! in a write phase. A writer detaches the chain, reclaims what it can, and scribbles on whatever
//! its allocator hands out next.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use eraset_schemes::primitive::AtomicU64;
use eraset_schemes::primitive::Ordering::Relaxed;
use eraset_schemes::schemes::{self, PROFILES, Wfe};
use eraset_schemes::{
    Applicability, Block, Domain, Edge, Guard, Handle, Link, Ptr, Quarantine, Reservation, Roots,
    Scheme, Shape, Slot, Tuning, Visitor,
};

const NODE: Shape = Shape { size: 16, links: 1 };
const END: Ptr = Ptr::immediate(8);
const INTACT: u64 = 1;
const SCRIBBLED: u64 = 2;

/// Enough flushes for three steps of an epoch, or for a tracing scheme to see that all is quiet.
const FLUSHES: usize = 3;

#[derive(Default)]
struct Root<S: Scheme>(S::Link);

// SAFETY: it follows the only chain there is.
unsafe impl<S: Scheme> Roots for Root<S> {
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        let mut at = self.0.raw();
        while let Some(block) = at.block(NODE) {
            // SAFETY: the visit before has vouched for the node.
            at = unsafe { Edge::<S>::of(at, 0) }.link().raw();
            visit(block)?;
        }
        ControlFlow::Continue(())
    }
}

#[derive(Clone, Copy)]
struct Chain([Ptr; 2]);

impl Reservation for Chain {
    fn nodes(&self) -> impl IntoIterator<Item = Ptr> {
        self.0
    }
}

struct Model<S: Scheme> {
    root: Arc<Root<S>>,
    domain: Arc<Domain<S>>,
    quarantine: Arc<Quarantine>,
}

fn payload<'a>(node: Ptr) -> &'a AtomicU64 {
    // SAFETY: the quarantine or the pool keeps every node readable for the whole model.
    unsafe { node.node().unwrap().cast().as_ref() }
}

fn create<S: Scheme>(guard: &mut Guard<S>, value: u64, next: Ptr) -> Ptr {
    let node = guard.allocate(NODE);
    // SAFETY: the node is local. Loom's atomics must be constructed, which a pool has done.
    unsafe {
        if !S::POOLED {
            node.node().unwrap().cast().write(AtomicU64::new(0));
            node.node().unwrap().add(8).cast().write(S::Link::default());
        }
        payload(node).store(value, Relaxed);
        Edge::<S>::of(node, 0).set(next);
    }
    node
}

impl<S: Scheme> Model<S> {
    fn new() -> Self {
        let (root, quarantine) = (Arc::new(Root::default()), Arc::new(Quarantine::default()));
        let mut tuning = Tuning::default();
        // The clock ticks at each allocation, and scans run only when the model flushes.
        tuning.batch = 8;
        tuning.quarantine = Some(quarantine.clone());
        // SAFETY: the root is new, and the model has one domain.
        Self { domain: unsafe { Domain::new(tuning, root.clone()) }.unwrap(), root, quarantine }
    }

    fn root(&self) -> Edge<S> {
        // SAFETY: the model keeps the root.
        unsafe { Edge::root(&self.root.0) }
    }

    fn build(&self, handle: &mut Handle<S>) -> Chain {
        let mut guard = handle.enter();
        let second = create(&mut guard, INTACT, END);
        let first = create(&mut guard, INTACT, second);
        self.root().set(first);
        // SAFETY: both are this thread's, and linked in.
        [first, second].into_iter().for_each(|node| unsafe { guard.published(node) });
        Chain([first, second])
    }

    fn read(&self, handle: &mut Handle<S>) {
        let mut guard = handle.enter();
        // SAFETY: no signal arrives in a model, and the second node counts only once the first is
        // known to be linked in, if the scheme needs that.
        let chain = unsafe {
            guard.read(|reader| {
                let first = reader.load(Slot::FIRST, self.root())?;
                if first == END {
                    return Ok(Some(Chain([END; 2])));
                }
                if !S::POOLED {
                    self.quarantine.touch(first.bits());
                }
                let second = reader.load(Slot::besides([Slot::FIRST]), Edge::of(first, 0))?;
                let valid = S::Applicability::WIDE || reader.peek(self.root())? == first;
                Ok(valid.then_some(Chain([first, second])))
            })
        };
        for node in chain.0.into_iter().filter(|&node| node != END) {
            let value = payload(node).load(Relaxed);
            if !S::POOLED {
                self.quarantine.touch(node.bits());
            }
            if guard.validate() {
                assert_eq!(value, INTACT, "the reader trusted a reused node");
            }
        }
        // A pooled node's link is frozen before it is retired, so no CAS of this phase's can win.
        if S::POOLED && chain.0[1] != END {
            // SAFETY: the node is pooled.
            let link = unsafe { Edge::<S>::of(chain.0[1], 0) };
            assert!(!link.cas(END.with_tags(2), END), "a stale CAS hit a reused node");
        }
    }

    fn detach(&self, handle: &mut Handle<S>, chain: Chain) {
        let mut guard = handle.enter();
        // SAFETY: this is the only writer, so the chain is what the root leads to.
        unsafe {
            guard.read(|_| Ok(Some(chain)));
            assert!(guard.unlink(
                self.root(),
                chain.0[0],
                END,
                chain.0.map(|n| n.block(NODE).unwrap())
            ));
        }
    }

    /// Returns whether anything was reclaimed.
    fn reclaim(&self, handle: &mut Handle<S>) -> bool {
        (0..FLUSHES).for_each(|_| _ = handle.flush());
        let reclaimed = self.domain.stats().reclamations > 0;
        if S::POOLED {
            let mut guard = handle.enter();
            (0..2).for_each(|_| _ = create(&mut guard, SCRIBBLED, END.with_tags(2)));
        }
        reclaimed
    }
}

/// Who reclaims.
#[derive(Clone, Copy, PartialEq)]
enum Race {
    /// The handle that retired.
    Retirer,
    /// Another, once the retirer has left.
    Heir,
}

impl Visitor for Race {
    type Output = ();

    fn visit<S: Scheme>(self) {
        let reclaiming_runs = Arc::new(AtomicUsize::new(0));
        let counted = reclaiming_runs.clone();
        let mut builder = loom::model::Builder::new();
        builder.max_branches = 10_000;
        builder.preemption_bound.get_or_insert(2);
        builder.check(move || {
            let model = Arc::new(Model::<S>::new());
            let mut handle = model.domain.register();
            let chain = model.build(&mut handle);
            let reading = model.clone();
            let reader = loom::thread::spawn(move || reading.read(&mut reading.domain.register()));
            if self == Race::Heir {
                model.detach(&mut model.domain.register(), chain);
            } else {
                model.detach(&mut handle, chain);
            }
            let reclaimed = model.reclaim(&mut handle);
            reader.join().unwrap();
            counted.fetch_add(reclaimed.into(), Relaxed);
            assert_eq!(model.quarantine.first_touch(), None, "a reclaimed node was touched");
            (0..2).for_each(|_| _ = model.reclaim(&mut handle));
            assert_eq!(model.domain.stats().retired_nodes, 0, "garbage is left behind");
        });
        assert!(reclaiming_runs.load(Relaxed) > 0, "no run reclaimed beside the reader");
    }
}

/// One test for each scheme in the registry and each race.
pub fn run() -> std::process::ExitCode {
    use libtest_mimic::{Arguments, Trial};

    let mut trials = Vec::new();
    for (name, race) in
        [("reader_races_a_scan", Race::Retirer), ("reader_races_an_heir", Race::Heir)]
    {
        trials.extend(PROFILES.iter().map(|scheme| {
            Trial::test(format!("{}::{name}", scheme.name), move || {
                schemes::visit(scheme.name, race).ok_or("not in the registry".into())
            })
        }));
        trials.push(Trial::test(format!("wfe-slow-path::{name}"), move || {
            schemes::visit_scheme::<Wfe<0>, _>(race);
            Ok(())
        }));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
