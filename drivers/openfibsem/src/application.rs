//! What a Thermo Fisher's backend does with a job's application file. It knows no I/O.
//!
//! The file decides whether the beam etches or deposits, and how fast. The backend passes it on only
//! for a line or a polygon. Each kind of rectangle gets a file for silicon, and so does a circle if
//! the microscope rejects the one that was named.

use parfocal_hal::milling::{Cut, Job, Outline, Shape};
use parfocal_hal::{Error, ErrorKind, Result, invalid, suggest};

/// The file that the backend takes when none is named.
const USUAL_FILE: &str = "Si";

/// The file that the backend may put in place of the job's for `shape`.
fn substitute(shape: &Shape) -> Option<&'static str> {
    match &shape.outline {
        _ if shape.is_exclusion => None,
        Outline::Rectangle(rectangle) if rectangle.cut == Cut::Ramp => Some("Si-multipass"),
        Outline::Rectangle(rectangle) if rectangle.cut == Cut::Cleaning => Some("Si-ccs"),
        Outline::Rectangle(_) | Outline::Circle { .. } => Some(USUAL_FILE),
        _ => None,
    }
}

pub(crate) fn is_cross_section(shape: &Shape) -> bool {
    matches!(&shape.outline, Outline::Rectangle(rectangle) if rectangle.cut != Cut::Even)
}

/// Refuses a job that would not be milled as it is written, on a microscope that lists `files`.
/// Any file but those for silicon must be among the `allowed` ones, since it may work a gas.
pub(crate) fn check(job: &Job, files: &[String], allowed: &[String]) -> Result<()> {
    let refuse = |why: String| Err(Error::new(ErrorKind::Unsupported, why));
    let lacks = |name: &str| !files.is_empty() && files.iter().all(|file| file != name);
    let named = job.recipe.application_file.as_deref().unwrap_or(USUAL_FILE);
    if lacks(named) {
        let hint = suggest(named, files);
        return Err(invalid(format!("it has no application file `{named}`; {hint}")));
    }
    for (number, shape) in (1..).zip(&job.shapes) {
        let Some(substitute) = substitute(shape) else { continue };
        if let Some(file) = job.recipe.special_application_file() {
            return refuse(format!(
                "shape {number}: OpenFIBSEM's server would etch it with `{substitute}` in place of \
                 `{file}`; name `{substitute}` if that is meant, or draw it as a polygon, which keeps \
                 its file"
            ));
        }
        if lacks(substitute) {
            return refuse(format!(
                "shape {number}: the microscope lacks `{substitute}`, and OpenFIBSEM's server would \
                 take any application file with a similar name; add that file at the microscope"
            ));
        }
    }
    if let Some(file) =
        job.recipe.special_application_file().filter(|file| allowed.iter().all(|one| one != file))
    {
        let list = Vec::from_iter(allowed.iter().map(String::as_str).chain([file]));
        let message = format!(
            "`{file}` may open a gas, and would etch with its nozzle out, which OpenFIBSEM's server \
             does not tell; if you see to that at the microscope, add `allow = {list:?}` to the \
             device in the instrument file"
        );
        return Err(Error::new(ErrorKind::Refused, message));
    }
    let milled = job.shapes.iter().filter(|shape| !shape.is_exclusion).count();
    if job.is_parallel && milled > 1 && job.shapes.iter().any(is_cross_section) {
        return refuse(
            "OpenFIBSEM's server mills in series once there is a cross-section; write \
             `patterning_mode: Serial`"
                .into(),
        );
    }
    Ok(())
}
