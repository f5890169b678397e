//! Flipped bits and missing files, and what is saved from them.

use super::super::salvage::copy;
use super::*;

/// Three large members in the checkpoint, in a chunk each, and three small ones in the log.
fn sample() -> Simulated {
    let volume = Simulated::new(0);
    volume.set_capacity(1 << 30);
    let running = Running::start(&volume, LAZY);
    ["a", "b", "c"].iter().for_each(|it| running.put("s", it, &it.repeat(400_000)));
    drop(running);
    let running = Running::start(&volume, EAGER);
    eventually("there is a checkpoint", || running.status().log_bytes == 0);
    ["first", "second", "third"].iter().for_each(|it| running.put("s", it, ""));
    volume
}

fn flip(volume: &Simulated, text: &str) -> (String, usize) {
    for (name, mut bytes) in volume.files() {
        if let Some(at) = bytes.windows(text.len()).position(|it| it == text.as_bytes()) {
            bytes[at] ^= 1;
            volume.put(&name, bytes);
            return (name, at);
        }
    }
    panic!("no file has {text}");
}

#[test]
fn a_flipped_bit_is_refused_and_costs_no_more_than_its_chunk_or_the_log_after_it() {
    let cases = [("bbbbbbbb", "a c first second third"), ("second", "a b c first")];
    for (text, kept) in cases {
        let volume = sample();
        let (name, at) = flip(&volume, text);
        let before = volume.files();
        let message = Running::try_start(&volume, LAZY).err().unwrap().to_string();
        let offset: usize = message.rsplit_once("offset ").unwrap().1.parse().unwrap();
        assert!(message.contains(&name) && (offset..offset + 100).contains(&at), "{message}");

        let saved = Simulated::new(0);
        let [source, target] = [&volume, &saved].map(|it| it.directory(Role::Lone).unwrap());
        let losses = copy(&source, &target).unwrap();
        assert!(losses.len() == 1 && losses[0].starts_with(&message), "{losses:?}");
        assert!(found_on(&saved).into_keys().map(|(_, member)| member).eq(kept.split(' ')));
        assert!(volume.files() == before);
    }
}

#[test]
fn a_missing_checkpoint_or_log_is_not_taken_for_an_empty_one() {
    for prefix in ["checkpoint", "log-"] {
        let volume = Simulated::new(0);
        let files = sample().files().into_iter().filter(|(name, _)| !name.starts_with(prefix));
        files.for_each(|(name, bytes)| volume.put(&name, bytes));
        let message = Running::try_start(&volume, LAZY).err().unwrap().to_string();
        assert!(message.contains("missing"), "{message}");
    }
}
