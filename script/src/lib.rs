//! Runs Lua scripts as Redis 7.2 does, in a sandbox that can be stopped at any moment.
//!
//! A server has one [`Cache`] of scripts, and an [`Interpreter`] for each thread. A script reaches
//! the world through a [`Host`] alone, which runs its commands and says whether it may go on.
//!
//! ```
//! use eraset_script::{Host, Interpreter, Invocation, Protocol, Stop};
//!
//! struct Pong;
//!
//! impl Host for Pong {
//!     fn call(&mut self, _: &[&[u8]], _: Protocol, reply: &mut Vec<u8>) -> Result<(), Stop> {
//!         reply.extend(b"+PONG\r\n");
//!         Ok(())
//!     }
//!
//!     fn proceed(&mut self, _steps: usize) -> Result<(), Stop> {
//!         Ok(())
//!     }
//! }
//!
//! let mut interpreter = Interpreter::new(Default::default(), 64 << 20);
//! let script = interpreter.load(b"return redis.call('PING').ok .. ARGV[1]", false, &mut Pong)?;
//! let call = Invocation { keys: &[], arguments: &[b"!"], protocol: Protocol::Resp2 };
//! let mut reply = Vec::new();
//! interpreter.run(&script, call, &mut Pong, &mut reply)?;
//! assert_eq!(reply, b"$5\r\nPONG!\r\n");
//! # Ok::<(), eraset_script::Error>(())
//! ```

#![deny(unsafe_code)]

mod cache;
mod digest;
mod error;
mod host;
mod interpreter;
mod library;
mod number;
mod resp;
mod script;
#[expect(unsafe_code, reason = "this is the safe face of Lua's C API")]
mod vm;

pub use cache::Cache;
pub use digest::Digest;
pub use error::Error;
pub use host::{Host, LogLevel, Protocol, Stop};
pub use interpreter::{Interpreter, Invocation};
pub use script::{Flags, Script};
