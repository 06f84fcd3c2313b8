//! `parfocal bring-up`.

use parfocal::Registry;
use parfocal::{Finding, Motion, Session};
use parfocal_hal::MirrorAxis::{L, S, Z};
use parfocal_hal::units::Length;
use parfocal_hal::{
    Axis, CancellationToken, Error, ErrorKind, MirrorAxis, Position, Result, unless_cancelled,
};
use parfocal_instrument::Options;
use serde_json::json;

use crate::devices::Devices;
use crate::output::{Answer, Exit, bad_input, note};
use crate::questions::read_answer;

const BEFOREHAND: &str = "\
A starter file's values are only examples, and no short move can show that they are wrong.

Each axis will make one move of at most 0.2 mm, and go back once you have said what you saw.
Lower the sample well clear of the mirror, and place yourself where you can see both.
Ctrl-C stops at any time. Type `yes` if the values above are your instrument's, and you are ready.";

/// The word to type for each motion, and its description.
const ANSWERS: [(&str, Motion, &str); 7] = [
    ("out", Motion::Apart(L), "the mirror went along its long travel, away from the column"),
    ("in", Motion::Together(L), "the mirror went along its long travel, towards the column"),
    ("aside", Motion::Apart(S), "the mirror went sideways, towards the side on which it parks"),
    ("across", Motion::Together(S), "the mirror went sideways, away from that side"),
    ("down", Motion::Apart(Z), "the sample went down"),
    ("up", Motion::Together(Z), "the sample went up"),
    ("nothing", Motion::Nothing, "nothing moved, or you could not tell"),
];

/// Metres that a simulated axis must have travelled to count as seen.
const VISIBLE: f64 = 50e-6;

/// Confirm a new instrument file: make one short move of each axis, and say which way it went
#[derive(clap::Args)]
#[command(after_help = "\
Real motors make no long move until their file says `confirmed = true`. This writes that if every
axis goes as the file says. It then asks for the file's `z_ceiling`, if that is missing. A simulator
answers the questions itself.

Example:
  parfocal bring-up --instant")]
pub(crate) struct BringUp {
    #[command(flatten)]
    devices: Devices,
}

impl BringUp {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let builder = self.devices.builder_with(registry, Options::new().with_cameras(false));
        self.devices.open(&self.devices.file(registry)?, builder, async |session, cancel| {
            let findings = match session.simulator().map(|simulator| simulator.truth()) {
                Some(truth) => {
                    let start = truth.position();
                    session
                        .bring_up(|_| std::future::ready(Ok(simulated(&start, &truth.position()))))
                        .await?
                }
                None => with_a_person(session, cancel).await?,
            };
            let was_unconfirmed =
                session.instrument().is_some_and(|one| one.file().is_unconfirmed());
            let mut answer = answer(&findings, was_unconfirmed);
            // Until z is known to rise towards the mirror, a ceiling could be a floor.
            if matches!(answer.exit, Exit::Done)
                && let Some(height) = session.height_without_ceiling()
            {
                let ceiling = unless_cancelled(cancel, ask_for_ceiling(session, height)).await?;
                answer.json["z_ceiling"] = json!(ceiling);
                match ceiling {
                    Some(metres) => {
                        answer.text += &format!("\n`z_ceiling` is now {}", Length(metres))
                    }
                    None => {
                        answer.text +=
                            "\nthe file still lacks `z_ceiling`; run this again to give it";
                        answer.exit = Exit::NotAchieved;
                    }
                }
            }
            Ok(answer)
        })
    }
}

async fn with_a_person(session: &Session, cancel: &CancellationToken) -> Result<Vec<Finding>> {
    let nobody = || bad_input("nobody answers; run it in a terminal, beside the instrument");
    note(travels(session)?);
    note(BEFOREHAND);
    let cancelled = || Error::new(ErrorKind::Cancelled, "cancelled before anything moved");
    let typed = cancel.run_until_cancelled(read_answer()).await.ok_or_else(cancelled)?;
    if typed.ok_or_else(nobody)? != "yes" {
        return Err(bad_input("nothing was moved; correct the file's values, and run this again"));
    }
    let ask = async |number: usize| loop {
        let choices = ANSWERS.map(|(word, _, meaning)| format!("  {word:8} {meaning}")).join("\n");
        note(format_args!("\nThat was move {}. What did you see?\n{choices}", number + 1));
        let typed = read_answer().await.ok_or_else(nobody)?;
        if let Some((_, seen, _)) = ANSWERS.iter().find(|(word, ..)| *word == typed) {
            break Ok(*seen);
        }
    };
    session.bring_up(ask).await
}

/// Asks until a ceiling is written into the file. `None` if the user gives none.
async fn ask_for_ceiling(session: &Session, height: &Axis) -> Result<Option<f64>> {
    let (name, now) = (&height.name, session.status().await?.axis(&height.name)?.position);
    loop {
        note(format_args!(
            "\nThe file has no `z_ceiling`: the highest {name} at which your tallest sample still \
             clears the engaged mirror.\nOn a SPARC that is about 0.3 mm above the z at which that \
             sample is in the mirror's focus. {name} is now at {}.\n\
             Type the ceiling with its unit, or nothing to leave it open.",
            height.show(now)
        ));
        let Some(typed) = read_answer().await.filter(|typed| !typed.is_empty()) else {
            return Ok(None);
        };
        let metres = height.dimension.parse(&typed);
        match metres.and_then(|metres| session.write_ceiling(metres).map(|()| metres)) {
            Err(error) if matches!(Exit::of(&error), Exit::BadInput) => note(error),
            written => return written.map(Some),
        }
    }
}

/// The range of each of the mirror's axes, and where it engages.
fn travels(session: &Session) -> Result<String> {
    let instrument = session.instrument().ok_or_else(|| bad_input("name an instrument file"))?;
    let (mirror, mut text) = (instrument.mirror()?, "The file says:\n".to_owned());
    for &letter in instrument.file().mirror_axes() {
        let axis = session.axis(mirror.axis(letter))?;
        let [low, high] = [axis.range.start(), axis.range.end()].map(|end| axis.show(*end));
        let engaged = mirror.layout().engaged.and_then(|at| at.get(letter as usize).copied());
        let engaged = engaged.map(|at| format!(", and engages at {}", axis.show(at)));
        text +=
            &format!("  {letter} travels from {low} to {high}{}\n", engaged.unwrap_or_default());
    }
    if let Some(ceiling) = instrument
        .clearance()
        .sample()
        .and_then(|sample| sample.ceiling.filter(|top| *top < f64::MAX))
    {
        text +=
            &format!("  the sample clears the engaged mirror up to a z of {}\n", Length(ceiling));
    }
    Ok(text)
}

/// What somebody beside a simulated SPARC would have seen. Its mirror parks towards lower values.
fn simulated(start: &Position, now: &Position) -> Motion {
    let travel = |axis: MirrorAxis| now[axis.name()] - start[axis.name()];
    match MirrorAxis::ALL.into_iter().find(|axis| travel(*axis).abs() > VISIBLE) {
        Some(axis) if travel(axis) < 0.0 => Motion::Apart(axis),
        Some(axis) => Motion::Together(axis),
        None => Motion::Nothing,
    }
}

fn answer(findings: &[Finding], was_unconfirmed: bool) -> Answer {
    let line = |Finding { axis, mismatch, .. }: &Finding| {
        format!("{axis}: {}\n", mismatch.as_deref().unwrap_or("it goes as the file says"))
    };
    let is_confirmed = findings.iter().all(|finding| finding.mismatch.is_none());
    let ending = match (is_confirmed, was_unconfirmed) {
        (true, true) => "confirmed, and noted in the file; park the mirror next",
        (true, false) => "confirmed",
        (false, _) => "not confirmed; correct the file, and run this again",
    };
    let axes: Vec<_> =
        findings.iter().map(|one| json!({ "axis": one.axis, "mismatch": one.mismatch })).collect();
    Answer {
        text: findings.iter().map(line).collect::<String>() + ending,
        json: json!({ "confirmed": is_confirmed, "axes": axes }),
        exit: if is_confirmed { Exit::Done } else { Exit::NotAchieved },
    }
}
