//! The facts about the instrument that never change, from which the page builds itself.

use parfocal_hal::{Error, Imager};
use serde_json::{Value, json};

use crate::app::App;
use crate::column;
use crate::operations::jog::JogAxes;
use crate::operations::{routines, targets, training};

pub(crate) fn describe(app: &App) -> Value {
    let (instrument, file) = (&app.instrument, app.instrument.file());
    let axes = instrument.stage().axes().iter().map(|axis| {
        json!({
            "name": axis.name, "dimension": axis.dimension,
            "range": [axis.range.start(), axis.range.end()],
            "require_reference": axis.require_reference,
        })
    });
    let mirror = instrument.mirror().ok().map(|mirror| {
        json!({ "axes": file.mirror_axes(), "retracts": mirror.layout().engaged.is_some() })
    });
    let cameras = instrument.cameras().into_iter().filter_map(|name| instrument.imager(name).ok());
    json!({
        "file": file.path().map(|path| path.to_string_lossy()),
        "simulated": !file.has_hardware(),
        "training": training::is_possible(instrument),
        "unreachable": instrument.unreachable().iter().map(Error::to_string).collect::<Vec<_>>(),
        "axes": axes.collect::<Vec<_>>(),
        "pad": JogAxes::of(instrument),
        "mirror": mirror,
        "camera": instrument.main_imager().ok().as_ref().map(camera),
        "cameras": Vec::from_iter(cameras.map(|imager| camera(&imager))),
        "column": column::describe(instrument),
        "has_pictures": instrument.cameras().iter().any(|name| column::takes_pictures(instrument, name)),
        "targets": targets::check_column(&app.session).is_ok(),
        "routines": routines::offered(app.session.registry()),
        "strategies": app.session.registry().strategy_names(),
    })
}

fn camera(imager: &Imager) -> Value {
    let sensor = imager.sensor();
    let exposure =
        sensor.exposure.as_ref().map(|all| [all.start(), all.end()].map(|t| t.as_secs_f64()));
    json!({ "name": imager.name(), "exposure": exposure, "binnings": sensor.binnings })
}
