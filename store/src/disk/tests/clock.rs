//! Memory and disk agree on what has expired, whatever the clock does.

use super::*;

const HOUR_MS: i64 = 3_600_000;

fn found_at(volume: &Simulated, skew: i64) -> Vec<String> {
    let running = Running::start(&volume.after_crash(), LAZY);
    running.store.engine().clock.step(skew);
    contents(&running.store).into_keys().map(|(_, member)| member).collect()
}

#[test]
fn a_step_of_the_clock_expires_the_same_members_in_memory_and_on_disk() {
    let volume = Simulated::new(0);
    let running = Running::start(&volume, LAZY);
    let add = |member, hours: u64| {
        let item = Item { member, value: None, ttl: Some(Duration::from_secs(hours * 3600)) };
        running.store.session().add("s", item, IfPresent::Keep).unwrap();
        running.sync().unwrap();
    };
    add("brief", 1);
    add("lasting", 3);
    assert_eq!(found_at(&volume, 2 * HOUR_MS), ["lasting"]);

    running.store.engine().clock.step(2 * HOUR_MS);
    assert!(!running.store.session().contains("s", "brief"));
    add("later", 2);
    assert_eq!(found_at(&volume, 7 * HOUR_MS / 2), ["later"]);

    // Once its removal is logged, a step back does not bring it back.
    eventually("it is removed", || running.store.size("s") == 2);
    running.sync().unwrap();
    assert_eq!(found_at(&volume, 0), ["lasting", "later"]);
}
