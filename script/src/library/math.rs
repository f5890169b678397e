//! `math`. Lua's own random numbers are C's, whose state all threads share.

use super::{Module, one};
use crate::vm::{Result, Stack};

pub const MODULE: Module = Module {
    name: "math",
    kept: "abs acos asin atan atan2 ceil cos cosh deg exp floor fmod frexp huge ldexp log log10 max
        min mod modf pi pow rad sin sinh sqrt tan tanh",
    functions: &[("random", random), ("randomseed", seed)],
    ..Module::EMPTY
};

/// POSIX's `lrand48`, so that a seed gives the numbers that it gives in Redis.
pub struct Rand48(u64);

impl Rand48 {
    fn new(seed: u32) -> Self {
        Self(u64::from(seed) << 16 | 0x330e)
    }

    /// From 0, and less than 1.
    fn fraction(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(0x5_deec_e66d).wrapping_add(0xb) & ((1 << 48) - 1);
        f64::from((self.0 >> 17) as i32 % i32::MAX) / f64::from(i32::MAX)
    }
}

fn random(lua: &mut Stack<'_>) -> Result<usize> {
    let unseeded = || Rand48::new(fastrand::u32(..));
    let fraction = lua.settings().random.get_or_insert_with(unseeded).fraction();
    let bound = |slot| lua.integer(slot).map(|bound| f64::from(bound as i32));
    let (low, high) = match lua.arguments() {
        0 => return one(lua.push_number(fraction)),
        1 => (1.0, bound(1)?),
        2 => (bound(1)?, bound(2)?),
        _ => return Err("wrong number of arguments".into()),
    };
    lua.require(low <= high, lua.arguments(), "interval is empty")?;
    one(lua.push_number((fraction * (high - low + 1.0)).floor() + low))
}

fn seed(lua: &mut Stack<'_>) -> Result<usize> {
    lua.settings().random = Some(Rand48::new(lua.integer(1)? as u32));
    Ok(0)
}
