//! All that a script can reach outside its sandbox.

/// The server, as a running script sees it.
pub trait Host {
    /// Runs a command of at least one word, and appends one whole reply to `reply`. A command
    /// that fails has an error for its reply, which the script may handle.
    fn call(
        &mut self,
        words: &[&[u8]],
        protocol: Protocol,
        reply: &mut Vec<u8>,
    ) -> Result<(), Stop>;

    /// Asked every few microseconds of work. A step is about one instruction of Lua, and `steps`
    /// have been taken since the last time, or are about to be.
    fn proceed(&mut self, steps: usize) -> Result<(), Stop>;

    /// Asked before the script takes more memory than it has been granted. It starts with 1 MiB,
    /// and gives nothing back until it ends.
    fn grow(&mut self, _bytes: usize) -> Result<(), Stop> {
        Ok(())
    }

    /// Whether the script's user may run this command, or `None` if there is no such command.
    fn permits(&mut self, _words: &[&[u8]]) -> Option<bool> {
        None
    }

    /// Takes a message from `redis.log`.
    fn log(&mut self, _level: LogLevel, _message: &[u8]) {}
}

/// Ends the script. No `pcall` catches this, and the host is not called again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stop;

/// A version of the Redis protocol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Protocol {
    /// Has only strings, integers, arrays, statuses and errors.
    #[default]
    Resp2,
    /// Adds maps, sets, doubles, booleans and a single null.
    Resp3,
}

/// Redis's levels, from the least urgent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "they are Redis's names")]
pub enum LogLevel {
    Debug,
    Verbose,
    Notice,
    Warning,
}
