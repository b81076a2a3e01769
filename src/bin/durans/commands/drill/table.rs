//! The drill's report, printed a row at a time as the trials finish.

use super::subject::Question;
use super::trial::{Repair, Trial};
use crate::output::Output;
use crate::output::units::{count, number};
use crate::status::Result;
use serde_json::{Value, json};

/// 80 columns at most.
fn line([damage, right, wrong, unanswered, probes, repair]: [&str; 6]) -> String {
    format!("{damage:<33}{right:>8}{wrong:>7}{unanswered:>12}{probes:>8}  {repair}")
}

pub fn print_head(what: &str, questions: &[Question], seed: u64, out: &mut Output) -> Result<()> {
    let members = questions.iter().filter(|question| question.value.is_some()).count() as u64;
    let others = questions.len() as u64 - members;
    out.line(format!("Drilling {what} (seed {seed})."))?;
    out.line(format!(
        "Each damaged copy is asked for {} and {} as it is,",
        count(members, "member"),
        count(others, "non-member"),
    ))?;
    out.line("and only then repaired and compared with the original.")?;
    out.line("")?;
    out.line(line(["", "", "", "", "Probes", ""]))?;
    out.line(line(["Damage", "Right", "Wrong", "Unanswered", "a query", "Repaired"]))?;
    out.line("-".repeat(79))
}

pub fn print_row(trial: &Trial, out: &mut Output) -> Result<()> {
    if !trial.case.is_promised {
        out.line(format!("{:-<79}", "-- past the promise "))?;
    }
    let repair = match trial.repair {
        Repair::Needless => "no need",
        Repair::Identical => "identical",
        Repair::Whole => "whole",
        Repair::Refused => "no",
        Repair::Different => "DIFFERENT",
    };
    let row = line([
        &trial.case.name,
        &number(trial.right),
        &number(trial.wrong),
        &number(trial.unanswered),
        &format!("{:.1}", trial.probes_a_query()),
        repair,
    ]);
    out.line(if trial.is_kept() { row } else { format!("{row:<79}  BROKEN") })
}

pub fn print_foot(
    omissions: Option<String>,
    trials: &[Trial],
    seed: u64,
    out: &mut Output,
) -> Result<()> {
    out.line("")?;
    if let Some(omissions) = omissions {
        out.line(omissions)?;
    }
    match trials.iter().filter(|trial| !trial.is_kept()).count() as u64 {
        0 => out.line("Every promise held, and past the promise no answer was wrong."),
        broken => out.line(format!(
            "{} broke a promise. To see it again, give --seed {seed}.",
            count(broken, "row")
        )),
    }
}

pub fn row_json(trial: &Trial) -> Value {
    json!({
        "damage": trial.case.name,
        "promised": trial.case.is_promised,
        "right": trial.right,
        "wrong": trial.wrong,
        "unanswered": trial.unanswered,
        "probes_per_query": trial.probes_a_query(),
        "repaired": matches!(trial.repair, Repair::Needless | Repair::Identical | Repair::Whole),
        "kept": trial.is_kept(),
    })
}
