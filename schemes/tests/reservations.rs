//! A read phase that reserves more nodes than a thread has slots.

use std::ops::ControlFlow;
use std::sync::Arc;

use eraset_schemes::schemes::{Aoa, DebraPlus, Nbr};
use eraset_schemes::{
    Block, Domain, Edge, Life, Link, Ptr, Quarantine, Reservation, Roots, Scheme, Shape, Slot,
    Tuning,
};

const COUNT: usize = Slot::COUNT + 2;
const LEAF: Shape = Shape { size: 8, links: 0 };

struct Cells<S: Scheme>([S::Link; COUNT]);

// SAFETY: each link leads to one node at most.
unsafe impl<S: Scheme> Roots for Cells<S> {
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        self.0.iter().filter_map(|link| link.raw().block(LEAF)).try_for_each(visit)
    }
}

#[derive(Clone, Copy)]
struct All([Ptr; COUNT]);

impl Reservation for All {
    fn nodes(&self) -> impl IntoIterator<Item = Ptr> {
        self.0
    }
}

fn keeps_them_all<S: Scheme>() {
    if S::prepare().is_err() && !cfg!(all(target_os = "linux", target_arch = "x86_64")) {
        return;
    }
    let (cells, quarantine) =
        (Arc::new(Cells::<S>(Default::default())), Arc::<Quarantine>::default());
    let mut tuning = Tuning::default();
    tuning.quarantine = Some(quarantine.clone());
    // SAFETY: the cells are new and outlive the domain. The phase only reads, and there is one writer.
    unsafe {
        let domain = Domain::<S>::new(tuning, cells.clone()).unwrap();
        let (mut reader, mut writer) = (domain.register(), domain.register());
        let edges = cells.0.each_ref().map(|link| Edge::<S>::root(link));
        for edge in edges {
            let mut guard = writer.enter();
            let node = guard.allocate(LEAF);
            edge.set(node);
            guard.published(node);
        }

        let mut reading = reader.enter();
        let All(nodes) = reading.read(|reader| {
            let mut nodes = [Ptr::NULL; COUNT];
            for (node, edge) in nodes.iter_mut().zip(edges) {
                *node = reader.load(Slot::FIRST, edge)?;
            }
            Ok(Some(All(nodes)))
        });
        for (edge, node) in edges.into_iter().zip(nodes) {
            assert!(writer.enter().unlink(edge, node, Ptr::NULL, node.block(LEAF)));
        }
        (0..6).for_each(|_| _ = writer.flush());
        assert_eq!(quarantine.lives(), [Life::Retired; COUNT], "{}", S::NAME);

        drop(reading);
        (0..6).for_each(|_| _ = writer.flush());
        assert_eq!(quarantine.lives(), [Life::Reclaimed; COUNT], "{}", S::NAME);
    }
}

#[test]
fn no_reserved_node_is_reclaimed_however_many_there_are() {
    keeps_them_all::<Nbr>();
    keeps_them_all::<DebraPlus>();
    keeps_them_all::<Aoa>();
}
