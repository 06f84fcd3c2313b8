//! The reports of routines.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use parfocal_hal::Frame;
use parfocal_imaging::{Annotations, encode_ome_tiff};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{column, run, stored};

async fn report(name: &str, settings: Value, folder: &Path) -> String {
    let finished = run(&column().await, name, settings, &folder.join(name)).await.unwrap();
    assert_eq!(finished.status.to_string(), "done", "{finished:?}");
    std::fs::read_to_string(folder.join(name).join("report.html")).unwrap()
}

/// The width of each picture on the `page`, which must all be grey.
fn pictures(page: &str) -> Vec<u32> {
    let width = |rest: &str| {
        let png = BASE64_STANDARD.decode(rest.split('"').next().unwrap()).unwrap();
        assert_eq!(png[25], 0, "the PNG's colour type");
        u32::from_be_bytes(png[16..20].try_into().unwrap())
    };
    page.split("data:image/png;base64,").skip(1).map(width).collect()
}

/// The labels in the page's plots.
fn labels(page: &str) -> Vec<&str> {
    page.split("</text>").filter_map(|text| Some(text.rsplit_once('>')?.1.trim())).collect()
}

#[tokio::test(start_paused = true)]
async fn each_routine_shows_its_own_result_and_only_the_axes_that_moved() {
    let folder = tempfile::tempdir().unwrap();
    let mosaic = report("montage", json!({ "columns": 2, "rows": 1 }), folder.path()).await;
    assert!(matches!(pictures(&mosaic)[..], [400..512]), "{:?}", pictures(&mosaic));
    assert!(labels(&mosaic).contains(&"column.x") && !labels(&mosaic).contains(&"column.tilt"));

    let focus = report("focus", json!({ "range": 3e-4 }), folder.path()).await;
    assert!(
        labels(&focus).contains(&"share of the sharpest") && !labels(&focus).contains(&"column.x")
    );
    assert!(focus.contains("<td>range</td><td>300 µm</td>") && !focus.contains("<pre>"));
    assert_eq!(pictures(&focus), [256, 256]);

    let drift = report("drift", json!({ "frames": 3 }), folder.path()).await;
    assert!(labels(&drift).contains(&"image y") && drift.contains("nm/s"));

    let level = report("eucentric", json!({}), folder.path()).await;
    assert!(labels(&level).contains(&"from the first frame, degrees"));
    assert!(level.contains("<td>tilt</td><td>10 deg</td>"));
}

#[tokio::test(start_paused = true)]
async fn a_list_shows_each_target_with_its_image() {
    let folder = tempfile::tempdir().unwrap();
    let (list, images) = (folder.path().join("list.csv"), folder.path().join("images"));
    std::fs::write(&list, "name,x (um),y (um)\n<b>-round7-1,120.5,-40\nedge,300,15\n").unwrap();
    let settings = json!({ "list": list, "folder": images, "rounds": 2, "format": "mrc" });
    let page = report("acquire", settings, folder.path()).await;
    assert_eq!(pictures(&page).len(), 2);
    assert!(
        page.contains("1. &lt;b&gt;-round7-1")
            && page.contains("<td>120.5 µm</td><td>-40 µm</td><td>2</td>")
    );
}

#[test]
fn the_longest_list_stays_under_2_mb_even_of_pure_noise() {
    let folder = tempfile::tempdir().unwrap();
    let (run, images) = (folder.path().join("run"), folder.path().join("images"));
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut noise = Frame::new(vec![[0.0; 100]; 100].into());
    noise.pixels.mapv_inplace(|_| rng.random_range(0..60_000) as f32);
    let noise = encode_ome_tiff(&noise, &Annotations::new()).unwrap();
    std::fs::create_dir(&images).unwrap();
    for target in 1..=150 {
        std::fs::write(images.join(format!("{target:05}-a-round1-1.ome.tif")), &noise).unwrap();
    }
    let target = |index| json!({ "name": format!("grain {index}"), "position": { "x": 1e-3 } });
    let targets = Value::from_iter((0..100_000).map(target));
    let settings = json!({ "targets": targets, "folder": folder.path() });
    let header = json!({ "kind": "acquire", "start": {}, "settings": settings });
    let result = json!({ "status": "done", "uncorrected": ["grain 77777"] });
    let page = stored(&run, header, &[], Some(result)).html();
    assert!(page.len() < 2_000_000 && page.contains("77778. grain 77777"), "{}", page.len());
    assert_eq!(pictures(&page).len(), 99);
}

#[test]
fn a_record_that_does_not_name_its_angles_still_shows_degrees() {
    let folder = tempfile::tempdir().unwrap();
    let start = json!({ "sem.t": 30f64.to_radians(), "sem.z": 13e-3 });
    let header = json!({ "kind": "focus", "start": start, "settings": {} });
    let page = stored(folder.path(), header, &[], None).html();
    assert!(page.contains("30 deg") && page.contains("13 mm"));
}
