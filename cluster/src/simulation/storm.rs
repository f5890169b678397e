//! Random faults, which overlap, and which may take any number of nodes down.
//!
//! Only what a cluster cannot survive is left out: losing a second disk before the first is
//! replaced, and a sole founder that loses its disk while it is cut off.

use std::time::Duration;

use super::disk::{self, Disk};
use super::world::{PORT, World, name, peer};

const FAULTS: usize = 20;

pub fn run(world: &mut World) {
    let mut storm = Storm { world, has_wiped: false, has_changed_members: false };
    for _ in 0..FAULTS {
        storm.strike();
        // Many races are narrower than a tick, and others need an election to pass.
        let longest = [30, 300, 2500][fastrand::usize(..3)];
        storm.world.run_for(fastrand::u64(..longest));
    }
}

struct Storm<'w> {
    world: &'w mut World,
    has_wiped: bool,
    has_changed_members: bool,
}

impl Storm<'_> {
    fn strike(&mut self) {
        let world = &mut *self.world;
        let (all, running) = (world.used(), world.running());
        let Some(any) = fastrand::choice(running) else { return world.mend() };
        let node = world.leader().filter(|_| fastrand::bool()).unwrap_or(any);
        let others: Vec<_> = all.iter().copied().filter(|&other| other != node).collect();
        let other = fastrand::choice(others.clone()).expect("there are several machines");
        match fastrand::u8(..22) {
            0 => world.crash(node),
            1 => {
                world.say(format_args!("n{node} is about to lose power in the middle of a write"));
                disk::of(node, |disk| disk.files.break_down_after(fastrand::u32(..12)));
                world.run_for(fastrand::u64(..500));
                world.crash(node);
            }
            2 => world.stop(node),
            3 => {
                all.iter().for_each(|&node| world.crash(node));
                all.iter().for_each(|&node| world.start(node));
            }
            4 | 5 => all.iter().for_each(|&node| world.start(node)),
            6 => world.partition(&[node], &others),
            7 => {
                let (some, rest): (Vec<_>, Vec<_>) = all.iter().partition(|_| fastrand::bool());
                world.partition(&some, &rest);
            }
            8 => world.cut_one_way(node, other),
            9 => others.iter().for_each(|&other| world.cut_one_way(other, node)),
            10 => world.hold(node, other),
            11 => world.jitter(node, other, Duration::from_millis(fastrand::u64(50..1500))),
            12 => world.reconnect(&[node], &all),
            13 | 14 => spoil_disk(world, node),
            15 => all.iter().for_each(|&node| disk::of(node, Disk::mend)),
            16 => world.mend(),
            17 => {
                world.say(format_args!("n{node} is sent large values"));
                world.call(node, async |it| it.write_large(fastrand::usize(1..6)));
            }
            18..=20 if !self.has_wiped => self.change_members(node, other),
            21 if !self.has_changed_members => self.wipe(),
            _ => world.reconnect(&all, &all),
        }
    }

    /// Asks for a change, and does not wait for it.
    fn change_members(&mut self, node: usize, other: usize) {
        let world = &mut *self.world;
        let process = world.process(node).expect("it runs");
        self.has_changed_members = true;
        if fastrand::bool() {
            let leaver = if fastrand::bool() { node } else { other };
            world.say(format_args!("n{node} is asked to remove n{leaver}"));
            process.clone().spawn(async move { drop(process.node.remove(&name(leaver)).await) });
        } else if let Some(new) = world.spare() {
            world.say(format_args!("n{node} is asked to add n{new}"));
            process.clone().spawn(async move { drop(process.node.add(peer(new, PORT)).await) });
            world.run_for(fastrand::u64(..200));
            world.start(new);
        }
    }

    fn wipe(&mut self) {
        let world = &mut *self.world;
        world.mend();
        let members = world.await_ready();
        if members.len() >= 3 {
            let node = fastrand::choice(members).unwrap();
            self.has_wiped = true;
            world.wipe(node);
            world.start(node);
            if world.machines[node].config.borrow().founds_alone() {
                world.run_for(2000);
            }
        }
    }
}

fn spoil_disk(world: &World, node: usize) {
    let how = disk::of(node, |disk| match fastrand::u8(..5) {
        0 => {
            disk.sync_time = Duration::from_millis(fastrand::u64(20..900));
            "is slow"
        }
        1 => {
            disk.hangs = true;
            "hangs"
        }
        2 => {
            disk.files.fail_one_step_in(fastrand::u32(3..30));
            "fails now and then"
        }
        3 => {
            disk.files.break_down(true);
            "fails"
        }
        _ => {
            disk.files.set_capacity(disk.files.used() + fastrand::u64(..100_000));
            "is nearly full"
        }
    });
    world.say(format_args!("the disk of n{node} {how}"));
}
