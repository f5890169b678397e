//! A script's source, and what its first line declares.

use std::sync::atomic::AtomicBool;

use crate::{Digest, Error};

/// A script that is known to compile.
#[derive(Debug)]
pub struct Script {
    digest: Digest,
    flags: Flags,
    /// Without the shebang, but with its line break, so that lines keep their numbers.
    pub(crate) body: Box<[u8]>,
    /// Whether it is in the cache. Interpreters keep scripts too, and look here for want of a lock.
    pub(crate) is_cached: AtomicBool,
    /// Whether it has been asked for since the cache last thought of evicting it.
    pub(crate) is_used: AtomicBool,
}

/// What a first line such as `#!lua flags=no-writes` declares. Redis's other flags are accepted,
/// and ask for nothing that a script here lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags {
    /// There is a shebang. Such a script is taken to write, unless it says otherwise.
    pub declared: bool,
    /// `no-writes`: it may only read.
    pub no_writes: bool,
}

impl Script {
    pub(crate) fn parse(digest: Digest, source: &[u8]) -> Result<Self, Error> {
        let (flags, body) = split_shebang(source).map_err(Error::Invalid)?;
        Ok(Self {
            digest,
            flags,
            body: body.into(),
            is_cached: false.into(),
            is_used: false.into(),
        })
    }

    /// Its name.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// What it declares.
    pub fn flags(&self) -> Flags {
        self.flags
    }
}

fn split_shebang(source: &[u8]) -> Result<(Flags, &[u8]), String> {
    if !source.starts_with(b"#!") {
        return Ok((Flags::default(), source));
    }
    let end = memchr::memchr(b'\n', source).ok_or("Invalid script shebang")?;
    let line = String::from_utf8_lossy(&source[..end]);
    let mut words = line.split_ascii_whitespace();
    if let Some(engine) = words.next().filter(|&engine| engine != "#!lua") {
        return Err(format!("Unexpected engine in script shebang: {engine:.128}"));
    }

    let mut flags = Flags { declared: true, ..Flags::default() };
    for option in words {
        let Some(names) = option.strip_prefix("flags=") else {
            return Err(format!("Unknown lua shebang option: {option:.128}"));
        };
        for name in names.split(',').filter(|_| !names.is_empty()) {
            match name {
                "no-writes" => flags.no_writes = true,
                "allow-oom" | "allow-stale" | "no-cluster" | "allow-cross-slot-keys" => {}
                _ => return Err(format!("Unexpected flag in script shebang: {name:.128}")),
            }
        }
    }
    Ok((flags, &source[end..]))
}
