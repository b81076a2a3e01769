//! The simple construction that comes before Theorem 2: all the BMRV bits as one message.

use super::structure::{check_indices, require};
use super::{Bmrv, Code, Coins, Probe, Structure, Word};
use crate::error::Result;

/// Membership under a constant rate of noise, with the probes of the code `C`: the one probe of
/// [`Bmrv`] becomes a decoding.
///
/// The code must take all O(s log n) bits at once. [`Blocked`](super::Blocked) gives it O(s) at a
/// time, which is far shorter if the code is longer than linear.
#[derive(Clone, Debug)]
pub struct Unblocked<C> {
    bmrv: Bmrv,
    code: C,
}

impl<C: Code> Unblocked<C> {
    /// Encodes the word of `bmrv` by `code`.
    ///
    /// # Errors
    /// `InvalidArgument` unless that word is as long as a message of the code.
    pub fn new(bmrv: Bmrv, code: C) -> Result<Unblocked<C>> {
        let bits = bmrv.length();
        let wanted = code.message_bits();
        require(bits == wanted as u64, || {
            format!("the code takes {wanted} bits, and there are {bits} BMRV bits")
        })?;
        Ok(Unblocked { bmrv, code })
    }
}

impl<C: Code> Structure for Unblocked<C> {
    type Data = [usize];
    type Query = usize;
    type Answer = bool;

    fn length(&self) -> u64 {
        self.code.length()
    }

    fn probes(&self) -> u64 {
        self.code.probes()
    }

    /// The BMRV error, and the code's.
    fn error(&self, delta: f64) -> f64 {
        (self.bmrv.error(0.0) + self.code.error(delta)).min(1.0)
    }

    fn encode(&self, set: &[usize]) -> Result<Word> {
        self.code.encode(&Vec::from_iter(self.bmrv.encode(set)?.bits()))
    }

    fn decode(&self, &key: &usize, probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(&[key], self.bmrv.universe(), 1)?;
        let position = coins.pick(self.bmrv.positions(key)) as usize;
        self.code.decode(&position, probe, coins)
    }
}
