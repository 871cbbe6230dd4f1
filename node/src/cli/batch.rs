//! A command's work on several things, each with a result of its own.

use std::fmt::Display;

use serde_json::{Value, json};

use super::{Exit, Failure, Output, output::note};

/// How many failures the last line names. Each has had a line of its own.
const MOST_NAMED: usize = 5;

/// One thing's result, for programs and for people.
pub(super) type Outcome = Result<(Value, Vec<String>), Failure>;

pub(super) struct Batch {
    output: Output,
    total: usize,
    /// The JSON field that names a thing.
    field: &'static str,
    /// What is done to each, as in `offered`.
    done: &'static str,
    failed: Vec<String>,
    exit: Exit,
}

impl Batch {
    pub(super) fn new(
        output: Output,
        total: usize,
        field: &'static str,
        done: &'static str,
    ) -> Self {
        Self {
            output,
            total,
            field,
            done,
            failed: Vec::new(),
            exit: Exit::Done,
        }
    }

    /// Prints an outcome. A failure ends the command only if there is nothing else to do.
    pub(super) fn report(&mut self, name: impl Display, outcome: Outcome) -> Result<(), Failure> {
        let name = name.to_string();
        match outcome {
            Ok((mut json, lines)) => {
                if self.total > 1 {
                    json[self.field] = name.into();
                    json["status"] = self.done.into();
                }
                self.output.result(&json, &lines)?;
            }
            Err(failure) if self.total == 1 => return Err(failure),
            Err(mut failure) => {
                let status = failure.status();
                let json = json!({ self.field: name, "status": status, "error": failure.message });
                self.output.result(&json, &[])?;
                if !failure.message.starts_with(&format!("{name}: ")) {
                    failure.message = format!("{name}: {}", failure.message);
                }
                self.exit = self.exit.max(failure.report());
                self.failed.push(name);
            }
        }
        Ok(())
    }

    /// Sums up, so that a failure does not scroll out of sight.
    pub(super) fn finish(self) -> Exit {
        let (total, done, failed) = (self.total, self.done, self.failed.len());
        if failed > 0 {
            let mut names = self.failed[..failed.min(MOST_NAMED)].join(", ");
            if failed > MOST_NAMED {
                names += &format!(" and {} more", failed - MOST_NAMED);
            }
            let succeeded = total - failed;
            note(format_args!(
                "{succeeded} of {total} {done}; failed: {names}"
            ));
        }
        self.exit
    }
}
