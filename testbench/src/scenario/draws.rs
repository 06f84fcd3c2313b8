//! Replaces `{ uniform = … }`, `{ log_uniform = … }` and `{ one_of = … }` by values.
//!
//! It works on the parsed file, where each value knows its place, so that an error about a drawn
//! value still points at the line of its draw.

use parfocal_files::Document;
use parfocal_hal::units::Dimension;
use parfocal_hal::{Result, suggest};
use toml::Spanned;
use toml::de::{DeTable, DeValue};
use typed_arena::Arena;

use super::dice::Dice;

const KINDS: [&str; 3] = ["uniform", "log_uniform", "one_of"];
const UNITS: [(Dimension, &str); 5] = [
    (Dimension::Length, "m"),
    (Dimension::Angle, "rad"),
    (Dimension::Time, "s"),
    (Dimension::Speed, "m/s"),
    (Dimension::Acceleration, "m/s^2"),
];
/// The keys that count something. `[1, 2]` cannot tell: it is also a fine range for the blur.
const COUNTS: [&str; 15] = [
    ".camera.width",
    ".camera.height",
    ".bit_depth",
    ".hot_pixels",
    ".fixed_binning",
    ".lag",
    ".frozen_after",
    ".offset[0]",
    ".offset[1]",
    ".dust",
    ".bright_columns",
    ".dead_columns",
    ".blinking_pixels",
    ".rays",
    ".max_frames",
];

pub(super) struct Draws<'a> {
    pub(super) document: &'a Document,
    pub(super) dice: Dice,
    /// Holds the text of drawn values, which the parsed file borrows.
    pub(super) literals: &'a Arena<String>,
}

impl<'a> Draws<'a> {
    /// Resolves every draw in `value`, whose dotted path is `key`.
    pub(super) fn resolve(&self, key: &str, value: &mut Spanned<DeValue<'a>>) -> Result<()> {
        let span = value.span();
        match value.get_mut() {
            DeValue::Table(table) => match self.draw(key, table)? {
                Some(drawn) => {
                    *value = Spanned::new(span, drawn);
                    Ok(())
                }
                None => table.iter_mut().try_for_each(|(name, value)| {
                    self.resolve(&format!("{key}.{}", name.get_ref()), value)
                }),
            },
            DeValue::Array(items) => (items.iter_mut().enumerate())
                .try_for_each(|(index, item)| self.resolve(&format!("{key}[{index}]"), item)),
            _ => Ok(()),
        }
    }

    /// The value that `table` draws; `None` if it is an ordinary table.
    fn draw(&self, key: &str, table: &DeTable<'a>) -> Result<Option<DeValue<'a>>> {
        let found = table.iter().find(|(name, value)| looks_like_draw(name.get_ref(), value));
        let Some((name, arguments)) = found else { return Ok(None) };
        let refuse = |why: String| self.document.error(Some(name.span()), why);
        let kind: &str = name.get_ref();
        if !KINDS.contains(&kind) {
            return Err(refuse(format!("unknown draw `{kind}`; {}", suggest(kind, KINDS))));
        }
        if table.len() > 1 {
            return Err(refuse(format!("`{kind}` must be the only key in its braces")));
        }
        let arguments = arguments.get_ref().as_array().map_or(&[][..], |items| &items[..]);
        if kind == "one_of" {
            let choice = self.dice.choose(&format!("one_of {key}"), arguments).cloned();
            let empty = || refuse("`one_of` needs a list of choices, like [true, false]".into());
            let mut choice = choice.ok_or_else(empty)?;
            self.resolve(&format!("chosen {key}"), &mut choice)?;
            return Ok(Some(choice.into_inner()));
        }
        let [low, high] = arguments else {
            return Err(refuse(format!("`{kind}` needs two ends, like [\"1 um\", \"5 um\"]")));
        };
        let (ends, unit) = ends([low.get_ref(), high.get_ref()]).map_err(refuse)?;
        let is_count = COUNTS.iter().any(|count| key.ends_with(count));
        let value = between(kind, ends, self.dice.fraction(key), is_count).map_err(refuse)?;
        let literal = self.literals.alloc(match unit {
            Some(unit) => format!("\"{value:e} {unit}\""),
            None if is_count => format!("{value:.0}"),
            None => format!("{value:e}"),
        });
        let parsed = DeValue::parse(literal).map_err(|error| refuse(error.message().into()))?;
        Ok(Some(parsed.into_inner()))
    }
}

/// No ordinary key starts like a draw, so a list under such a key is a mistyped one.
fn looks_like_draw(name: &str, value: &Spanned<DeValue>) -> bool {
    let near = |kind: &&str| name.to_lowercase().starts_with(&kind[..3]);
    KINDS.contains(&name) || (value.get_ref().is_array() && KINDS.iter().any(near))
}

/// Both ends in SI, and their unit if they have one.
fn ends(ends: [&DeValue; 2]) -> Result<([f64; 2], Option<&'static str>), String> {
    if let [Some(low), Some(high)] = ends.map(DeValue::as_str) {
        let fits = |(dimension, _): &(Dimension, _)| {
            dimension.parse(low).or_else(|_| dimension.parse(high)).is_ok()
        };
        let (dimension, unit) = UNITS.into_iter().find(fits).unwrap_or(UNITS[0]);
        let parse = |text| dimension.parse(text).map_err(|error| error.to_string());
        return Ok(([parse(low)?, parse(high)?], Some(unit)));
    }
    let number = |end: &DeValue| match end {
        DeValue::Float(number) => number.as_str().parse().ok().filter(|n: &f64| n.is_finite()),
        DeValue::Integer(n) => i64::from_str_radix(n.as_str(), n.radix()).ok().map(|n| n as f64),
        _ => None,
    };
    match ends.map(number) {
        [Some(low), Some(high)] => Ok(([low, high], None)),
        _ => Err("give both ends as finite numbers, or both with a unit, like \"5 um\"".into()),
    }
}

fn between(kind: &str, [low, high]: [f64; 2], at: f64, is_count: bool) -> Result<f64, String> {
    if low > high {
        return Err(format!("the ends of `{kind}` are the wrong way round; put the lower first"));
    }
    // A count is rounded down, so its top end needs a whole unit to be as likely as the others.
    let top = if is_count { high + 1.0 } else { high };
    let value = match kind {
        "uniform" => low * (1.0 - at) + top * at,
        _ if low > 0.0 => low.powf(1.0 - at) * top.powf(at),
        _ => return Err("the ends of `log_uniform` must be above zero".into()),
    };
    Ok(if is_count { value.floor() } else { value }.clamp(low, high))
}
