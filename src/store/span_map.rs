//! A number for every key, which is set a span at a time.
//!
//! It is a treap of the edges at which the number changes. A change copies only the nodes on its path
//! that a clone shares, so a clone costs nothing and is a snapshot.

use super::span::Span;
use crate::segment::Direction;
use crate::sync::generator;
use rand::RngExt;
use std::mem::take;
use std::sync::Arc;

/// At first every key has 0. Used as a set, it *holds* the keys that have any other number.
#[derive(Clone, Default)]
pub struct SpanMap(Option<Arc<Node>>);

#[derive(Clone)]
struct Node {
    edge: Arc<[u8]>,
    /// That of the keys from this edge up to the next.
    number: u32,
    priority: u32,
    /// The edges here and below.
    count: usize,
    left: SpanMap,
    right: SpanMap,
}

impl SpanMap {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The edges at which the number changes.
    pub fn edges(&self) -> usize {
        self.0.as_ref().map_or(0, |node| node.count)
    }

    pub fn get(&self, key: &[u8]) -> u32 {
        self.around(key, Direction::Forward).0
    }

    #[inline(always)]
    pub fn holds(&self, key: &[u8]) -> bool {
        !self.is_empty() && self.get(key) != 0
    }

    /// The number of `key`, and the edge at which a scan from there meets another.
    pub fn around(&self, key: &[u8], direction: Direction) -> (u32, Option<&[u8]>) {
        self.between(|edge| edge <= key, direction)
    }

    /// [`around`](Self::around) the keys that a scan of `span` meets first.
    pub fn entering(&self, span: &Span, direction: Direction) -> (u32, Option<&[u8]>) {
        match direction {
            Direction::Forward => self.around(&span.start, direction),
            Direction::Backward => {
                self.between(|edge| span.end.as_deref().is_none_or(|end| edge < end), direction)
            }
        }
    }

    /// Whether it holds any key of `span`.
    pub fn meets(&self, span: &Span) -> bool {
        let (number, next) = self.entering(span, Direction::Forward);
        !span.is_empty() && (number != 0 || next.is_some_and(|edge| span.contains(edge)))
    }

    /// Whether one of its spans has all of `span`.
    pub fn covers(&self, span: &Span) -> bool {
        let (number, next) = self.entering(span, Direction::Forward);
        number != 0 && next.is_none_or(|edge| !span.contains(edge))
    }

    /// The spans that it holds, in ascending order.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        let mut next = Some(&[][..]);
        let steps = std::iter::from_fn(move || {
            let start = next?;
            let number;
            (number, next) = self.around(start, Direction::Forward);
            Some((number != 0).then(|| Span { start: start.into(), end: next.map(Vec::from) }))
        });
        steps.flatten()
    }

    /// Has it hold `span`.
    pub fn insert(&mut self, span: &Span) {
        self.set(span, 1);
    }

    pub fn set(&mut self, span: &Span, number: u32) {
        if span.is_empty() {
            return;
        }
        let (start, end) = (&span.start[..], span.end.as_deref());
        let before = self.between(|edge| edge < start, Direction::Forward).0;
        let after = end.map(|end| (end, self.get(end))).filter(|&(_, after)| after != number);
        let (low, rest) = take(self).split(&|edge| edge < start);
        let (_, high) = rest.split(&|edge| end.is_none_or(|end| edge <= end));
        let new = (before != number).then_some((start, number)).into_iter().chain(after);
        *self = new.map(SpanMap::leaf).fold(low, SpanMap::join).join(high);
    }

    /// The number after the last edge that `is_before`, and that edge or the next.
    fn between(
        &self,
        is_before: impl Fn(&[u8]) -> bool,
        direction: Direction,
    ) -> (u32, Option<&[u8]>) {
        let (mut below, mut above, mut at) = (None, None, self);
        while let Some(node) = &at.0 {
            if is_before(&node.edge) {
                (below, at) = (Some(node), &node.right);
            } else {
                (above, at) = (Some(node), &node.left);
            }
        }
        let far = if direction == Direction::Forward { above } else { below };
        (below.map_or(0, |node| node.number), far.map(|node| &*node.edge))
    }

    fn leaf((edge, number): (&[u8], u32)) -> SpanMap {
        let (left, right) = Default::default();
        let priority = generator().random();
        SpanMap(Some(Arc::new(Node { edge: edge.into(), number, priority, count: 1, left, right })))
    }

    fn changed(mut root: Arc<Node>, change: impl FnOnce(&mut Node)) -> SpanMap {
        let node = Arc::make_mut(&mut root);
        change(node);
        node.count = 1 + node.left.edges() + node.right.edges();
        SpanMap(Some(root))
    }

    /// The edges that are `is_low`, and the others.
    fn split(self, is_low: &impl Fn(&[u8]) -> bool) -> (SpanMap, SpanMap) {
        let Some(root) = self.0 else { return Default::default() };
        let mut rest = SpanMap::default();
        if is_low(&root.edge) {
            let cut = |node: &mut Node| (node.right, rest) = take(&mut node.right).split(is_low);
            (SpanMap::changed(root, cut), rest)
        } else {
            let cut = |node: &mut Node| (rest, node.left) = take(&mut node.left).split(is_low);
            let high = SpanMap::changed(root, cut);
            (rest, high)
        }
    }

    /// Its edges, and then those of `high`, which are all greater.
    fn join(self, high: SpanMap) -> SpanMap {
        match (self.0, high.0) {
            (Some(low), Some(high)) if low.priority > high.priority => {
                let high = SpanMap(Some(high));
                SpanMap::changed(low, |node| node.right = take(&mut node.right).join(high))
            }
            (low @ Some(_), Some(high)) => {
                SpanMap::changed(high, |node| node.left = SpanMap(low).join(take(&mut node.left)))
            }
            (low, high) => SpanMap(low.or(high)),
        }
    }
}

impl Extend<Span> for SpanMap {
    fn extend<I: IntoIterator<Item = Span>>(&mut self, spans: I) {
        spans.into_iter().for_each(|span| self.insert(&span));
    }
}

impl FromIterator<Span> for SpanMap {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> SpanMap {
        let mut all = SpanMap::default();
        all.extend(spans);
        all
    }
}

/// Takes off `rest` the stretch that a scan meets next, and says whether it is clear of all `masks`.
pub fn next_stretch<'a>(
    rest: &mut Span,
    masks: impl Iterator<Item = &'a SpanMap> + Clone,
    direction: Direction,
) -> Option<(Span, bool)> {
    if rest.is_empty() {
        return None;
    }
    let (mut stretch, steps) = (rest.clone(), masks.map(|mask| mask.entering(rest, direction)));
    let held = steps.clone().find(|&(number, _)| number != 0);
    match held {
        Some((_, edge)) => stretch.stop_at(edge, direction),
        None => steps.for_each(|(_, edge)| stretch.stop_at(edge, direction)),
    }
    let is_forward = direction == Direction::Forward;
    rest.skip_to(if is_forward { stretch.end.as_deref() } else { Some(&stretch.start) }, direction);
    Some((stretch, held.is_none()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::SplitMix;

    #[test]
    fn it_agrees_with_an_array_and_clones_keep_their_numbers() {
        let mut random = SplitMix::new(1);
        let (mut map, mut model, mut history) = (SpanMap::default(), [0; 64], Vec::new());
        let mut any_span = || {
            let [start, len, number] = [64, 12, 3].map(|limit| random.below(limit) as u8);
            let end = (start + len < 64).then(|| vec![start + len]);
            (Span { start: vec![start], end }, start as usize..64.min(start + len) as usize, number)
        };
        for _ in 0..2000 {
            let (span, keys, number) = any_span();
            map.set(&span, number.into());
            model[keys].fill(u32::from(number));
            history.push((map.clone(), model));

            let (span, keys, _) = any_span();
            assert_eq!(map.meets(&span), model[keys.clone()].iter().any(|&it| it != 0));
            for direction in [Direction::Forward, Direction::Backward] {
                let mut rest = span.clone();
                let next = || next_stretch(&mut rest, [&map].into_iter(), direction);
                let clear =
                    Vec::from_iter(std::iter::from_fn(next).filter(|it| it.1).map(|it| it.0));
                for (key, &number) in model.iter().enumerate() {
                    let found = clear.iter().filter(|it| it.contains(&[key as u8])).count();
                    assert_eq!(found, usize::from(keys.contains(&key) && number == 0));
                }
            }
        }
        for (map, model) in history {
            assert!((0..64).map(|key| map.get(&[key])).eq(model));
            let changes = model.windows(2).filter(|pair| pair[0] != pair[1]).count();
            assert_eq!(map.edges(), changes + usize::from(model[0] != 0));
        }
    }
}
