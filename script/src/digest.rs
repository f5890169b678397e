use std::fmt;

/// The SHA-1 of a script's source, by which clients name it. It is kept as they write it, in
/// hexadecimal, so that a call need not decode it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Digest([u8; 40]);

impl Digest {
    /// Hashes `source`.
    pub fn of(source: &[u8]) -> Self {
        let hash = sha1_smol::Sha1::from(source).digest().bytes();
        Self(std::array::from_fn(|at| {
            let nibble = if at % 2 == 0 { hash[at / 2] >> 4 } else { hash[at / 2] & 0xf };
            b"0123456789abcdef"[usize::from(nibble)]
        }))
    }

    /// Takes forty characters, in either case. If they are not digits, they name no script.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let mut digits = <[u8; 40]>::try_from(text).ok()?;
        digits.make_ascii_lowercase();
        Some(Self(digits))
    }

    /// The digits, in lower case.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.escape_ascii().fmt(f)
    }
}
