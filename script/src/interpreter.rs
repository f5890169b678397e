//! Compiles scripts and runs them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::library::{self, Environment};
use crate::vm::{self, Raise, Reference, Stack, Value, Vm};
use crate::{Cache, Digest, Error, Host, Protocol, Script, resp};

/// An interpreter that holds more than this between runs, in compiled scripts and garbage, starts
/// afresh.
const MAX_IDLE_BYTES: usize = 8 << 20;

/// What a client gives a script.
#[derive(Clone, Copy, Debug)]
pub struct Invocation<'a> {
    /// `KEYS`
    pub keys: &'a [&'a [u8]],
    /// `ARGV`
    pub arguments: &'a [&'a [u8]],
    /// The version in which the client wants the reply.
    pub protocol: Protocol,
}

/// One thread's Lua. Nothing that a script does is visible to the next.
///
/// The deepest recursion that it allows fits in a thread's usual stack of 2 MiB.
pub struct Interpreter {
    cache: Arc<Cache>,
    memory_limit: usize,
    vm: Vm,
    environment: Environment,
    compiled: BTreeMap<Digest, (Arc<Script>, Reference)>,
    /// The size of the sources that `compiled` keeps alive.
    source_bytes: usize,
}

impl Interpreter {
    /// Each run may take `memory_limit` bytes, with its arguments, its garbage and its reply.
    pub fn new(cache: Arc<Cache>, memory_limit: usize) -> Self {
        let (vm, environment) = Vm::new(memory_limit, library::open);
        Self { cache, memory_limit, vm, environment, compiled: BTreeMap::new(), source_bytes: 0 }
    }

    /// The script of this name, if it is in the cache.
    pub fn find(&self, digest: &Digest) -> Option<Arc<Script>> {
        let script = match self.compiled.get(digest) {
            Some((script, _)) if script.is_cached.load(Relaxed) => script.clone(),
            _ => self.cache.get(digest)?,
        };
        // Most calls leave the flag's cache line shared.
        if !script.is_used.load(Relaxed) {
            script.is_used.store(true, Relaxed);
        }
        Some(script)
    }

    /// Compiles `source` and caches it, unless that has been done. `by_name` says that the client
    /// means to call it by its digest, as with `SCRIPT LOAD`.
    pub fn load(
        &mut self,
        source: &[u8],
        by_name: bool,
        host: &mut dyn Host,
    ) -> Result<Arc<Script>, Error> {
        host.proceed(source.len() / 4).map_err(|_| Error::Stopped)?;
        let digest = Digest::of(source);
        let script = match self.find(&digest) {
            Some(script) if !by_name => return Ok(script),
            Some(script) => script,
            None => {
                let script = Arc::new(Script::parse(digest, source)?);
                let compiled = self.compile(&script, host);
                self.tidy();
                compiled.map(|_| script)?
            }
        };
        Ok(self.cache.insert(script, by_name))
    }

    /// Runs a script, and appends its reply to `reply`. If it fails, it appends nothing.
    pub fn run(
        &mut self,
        script: &Arc<Script>,
        invocation: Invocation<'_>,
        host: &mut dyn Host,
        reply: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let start = reply.len();
        let outcome = self.compile(script, host).and_then(|function| {
            self.vm.enter(host, |lua| {
                self.environment.bind(lua, invocation.keys, invocation.arguments)?;
                let handler = lua.push_reference(self.environment.error_handler);
                lua.push_reference(function);
                match lua.call(0, Some(1), Some(handler)) {
                    Ok(()) => resp::write_value(lua, invocation.protocol, reply),
                    Err(Raise::Top) => resp::write_failure(lua, script.digest(), reply),
                    Err(raise) => Err(raise),
                }
            })
        });
        self.tidy();
        outcome.inspect_err(|_| reply.truncate(start))
    }

    fn compile(&mut self, script: &Arc<Script>, host: &mut dyn Host) -> Result<Reference, Error> {
        if let Some((known, function)) = self.compiled.get_mut(&script.digest()) {
            // It may have left the cache, and come back as another copy.
            if !Arc::ptr_eq(known, script) {
                *known = script.clone();
            }
            return Ok(*function);
        }
        let function = self.vm.enter(host, |lua| compile(lua, &script.body))??;
        self.compiled.insert(script.digest(), (script.clone(), function));
        self.source_bytes += script.body.len();
        Ok(function)
    }

    fn tidy(&mut self) {
        if self.vm.bytes() + self.source_bytes > MAX_IDLE_BYTES {
            *self = Self::new(self.cache.clone(), self.memory_limit);
        }
    }
}

fn compile(lua: &mut Stack<'_>, body: &[u8]) -> vm::Result<Result<Reference, Error>> {
    if lua.load(body, c"@user_script")? {
        return Ok(Ok(lua.pop_reference()));
    }
    let why = match lua.get(lua.top()) {
        Value::String(why) => String::from_utf8_lossy(why),
        _ => "unknown error".into(),
    };
    Ok(Err(Error::Invalid(format!("Error compiling script (new function): {why:.1024}"))))
}
