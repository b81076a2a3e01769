//! What the data may be, given what has been asked for, acknowledged and seen.

/// The states that a reader may find. There is more than one when a change was under way, had
/// failed, or was not yet durable.
#[derive(Clone)]
pub struct Model<S> {
    /// While the machine stays up.
    visible: Vec<S>,
    /// After a power cut. Includes all of `visible`.
    survivable: Vec<S>,
    /// Whether there has been damage past the promise, so that reads may fail.
    pub ruined: bool,
}

/// What a call promises by succeeding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Promise {
    /// The change outlives the process.
    Visible,
    /// It outlives a power cut.
    Durable,
    /// It outlives a power cut, and so does every change before it.
    AllDurable,
}

impl<S: Default> Default for Model<S> {
    fn default() -> Model<S> {
        Model { visible: vec![S::default()], survivable: vec![S::default()], ruined: false }
    }
}

impl<S: Clone + PartialEq> Model<S> {
    pub fn visible(&self) -> &[S] {
        &self.visible
    }

    /// The model while a change is under way, or once it has failed: all of it or none.
    pub fn attempted(&self, promise: Promise, change: &dyn Fn(&mut S)) -> Model<S> {
        let done = self.acknowledged(promise, change);
        let visible = union(&self.visible, done.visible);
        Model { visible, survivable: union(&self.survivable, done.survivable), ..*self }
    }

    pub fn acknowledged(&self, promise: Promise, change: &dyn Fn(&mut S)) -> Model<S> {
        let changed = |states: &[S]| {
            let mut states = states.to_vec();
            states.iter_mut().for_each(change);
            union(&[], states)
        };
        let visible = changed(&self.visible);
        let survivable = match promise {
            Promise::Visible => union(&self.survivable, visible.clone()),
            Promise::Durable => changed(&self.survivable),
            Promise::AllDurable => visible.clone(),
        };
        Model { visible, survivable, ..*self }
    }

    /// Rules out all but `states`, which a new process has seen. Until the next promise, a power
    /// cut may still bring back another.
    pub fn narrow_to(&mut self, states: Vec<S>) {
        self.visible = states;
    }

    pub fn after_power_cut(&self) -> Model<S> {
        Model { visible: self.survivable.clone(), ..self.clone() }
    }
}

fn union<S: Clone + PartialEq>(first: &[S], second: Vec<S>) -> Vec<S> {
    let mut all = first.to_vec();
    for state in second {
        if !all.contains(&state) {
            all.push(state);
        }
    }
    all
}
