//! Which of the rules that apply to a name decides.

use super::{Reach, RuleKind};

/// A rule that applies to a name: one of its own, or of a domain above it.
#[derive(Clone, Debug)]
pub struct Applied<T> {
    pub kind: RuleKind,
    /// The length of the rule's name.
    pub name_len: usize,
    pub payload: T,
}

impl<T> Applied<T> {
    pub fn blocks(&self) -> bool {
        !self.kind.has(RuleKind::EXCEPTION)
    }

    fn closeness(&self) -> (usize, bool) {
        (self.name_len, self.kind.reach() != Reach::Both)
    }

    fn strength(&self) -> impl Ord + use<T> {
        let flags = [RuleKind::IMPORTANT, RuleKind::CLOSEST, RuleKind::EXCEPTION];
        let tier = match flags.map(|flag| self.kind.has(flag)) {
            [false, false, false] => 0,
            [false, true, _] => 1,
            [false, false, true] => 2,
            [true, false, false] => 3,
            [true, false, true] => 4,
            [true, true, _] => 5,
        };
        (tier, self.closeness(), !self.blocks())
    }
}

/// The closest of the blocking rules that are stronger than every exception, or else the strongest
/// exception.
pub fn decide<T>(rules: &[Applied<T>]) -> Option<&Applied<T>> {
    let disabling = || rules.iter().filter(|rule| rule.kind.has(RuleKind::BADFILTER));
    let is_live = |rule: &&Applied<T>| {
        !rule.kind.has(RuleKind::BADFILTER)
            && !disabling().any(|it| it.name_len == rule.name_len && it.kind.disables(rule.kind))
    };
    let live = || rules.iter().filter(is_live);
    let exception = live().filter(|rule| !rule.blocks()).max_by_key(|rule| rule.strength());
    let prevails = |rule: &&Applied<T>| exception.is_none_or(|it| rule.strength() > it.strength());
    live().filter(prevails).max_by_key(|rule| (rule.closeness(), rule.strength())).or(exception)
}
