//! The line that each of a build's records came from, for an error that shows only after the sort.

/// It takes memory only where lines are skipped, or a record has several.
#[derive(Default)]
pub struct Lines {
    names: Vec<String>,
    /// Where each stretch of records on consecutive lines starts.
    stretches: Vec<Stretch>,
    records: u64,
}

struct Stretch {
    first_record: u64,
    input: usize,
    first_line: u64,
}

impl Lines {
    pub fn start_input(&mut self, name: &str) {
        self.names.push(name.into());
    }

    /// Notes that the next record is from this `line` of the last input.
    pub fn add(&mut self, line: u64) {
        let input = self.names.len() - 1;
        if self
            .stretches
            .last()
            .is_none_or(|last| (last.input, last.line_of(self.records)) != (input, line))
        {
            self.stretches.push(Stretch { first_record: self.records, input, first_line: line });
        }
        self.records += 1;
    }

    /// The input and the line of the record that has `place` others before it.
    pub fn describe(&self, place: u64) -> String {
        let stretch =
            &self.stretches[self.stretches.partition_point(|it| it.first_record <= place) - 1];
        format!("{}: line {}", self.names[stretch.input], stretch.line_of(place))
    }
}

impl Stretch {
    fn line_of(&self, record: u64) -> u64 {
        self.first_line + (record - self.first_record)
    }
}
