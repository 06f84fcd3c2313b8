//! Target lists, as people and programs write them.

use parfocal_routines::TargetList;
use proptest::prelude::*;

const CLEAN: &str = "name,x (um),y (um),presets\nA,1.5,-20,wide+close\nB,1200.25,0,\n";

#[test]
fn a_spreadsheets_csv_reads_like_the_clean_file() {
    let clean = TargetList::parse(CLEAN).unwrap();
    let first = &clean.targets[0];
    assert!((first.position["x"] - 1.5e-6).abs() < 1e-18 && first.position["y"] < 0.0);
    assert!(first.presets == ["wide", "close"] && clean.targets[1].presets.is_empty());
    let german = "Probe 7;;;\r\n;;;\r\nName;X [µm];Y [µm];Presets\r\nA;1,5;-20;wide+close\r\nB;1200,25;0;\r\n;;;\r\n";
    let utf16 = [0xFF, 0xFE].into_iter().chain(german.encode_utf16().flat_map(u16::to_le_bytes));
    let files: [Vec<u8>; 5] = [
        german.into(),
        utf16.collect(),
        german.chars().map(|latin| latin as u8).collect(),
        format!("\u{feff}{}", CLEAN.replace(',', "\t")).into(),
        "y,x,label,preset\n-20 um,\"1,5 um\",A,\"wide, close\"\n0 mm,\"1200,25um\",B\n".into(),
    ];
    let path = tempfile::NamedTempFile::new().unwrap();
    for bytes in files {
        std::fs::write(&path, &bytes).unwrap();
        assert_eq!(TargetList::read(path.path()).unwrap(), clean, "{}", bytes.escape_ascii());
    }
}

#[test]
fn what_could_be_misread_is_refused_with_its_line() {
    for (text, words) in [
        ("x,y\n1,2\n", "line 2: x: `1` has no unit"),
        ("x (um),y (um)\n1,5,2,5\n", "line 2 has more cells"),
        ("x (um),y (um)\n\"1,200\",3\n", "line 2: x"),
        ("x (um);y (um)\n1,5;2\n1.200;2\n", "line 3: x: `1.200` has a point"),
        ("x (um),y (um)\n1,\n", "y is empty"),
        ("x (um),x (mm),y (um)\n1,2,3\n", "two columns"),
        ("x (um),y (um)\n", "0 targets"),
        ("name,x um,y um\na,1,2\nTotal,1,2\n", "line 3: `Total` looks like a summary"),
        ("name,x um,y um\na,1,2\n# 3,4,5\n", "line 3 starts like a comment"),
        ("x um,y um\n1,2\n# 4,5\n", "line 3 starts like a comment"),
        ("a,1,2\nname,x um,y um\nb,3,4\n", "line 1 looks like a target"),
        ("name,x,y\n,µm,[um]\na,1,2\n", "line 2 holds units"),
        ("x um,y um,note\n1,2,\"big\n3,4,small\n", "line 2 opens a quote"),
        ("x um,y um,z range\n1,2,5 um\n", "`z range`"),
        (
            "[Item = a]\nStageXYZ = 1 2 3\n[Item b]\nStageXYZ = 4 5 6",
            "line 4: the item has StageXYZ twice",
        ),
        ("[Item = a]\nStageXYZ = 1 2 3\nAcquire =", "line 3: Acquire"),
        ("[Item = 1]\nStageXYZ = 1 2\n", "line 2: StageXYZ"),
        (
            "[Item = 1]\nRegis = 1\nStageXYZ = 1 2 3\n[Item = 2]\nRegis = 2\nStageXYZ = 1 2 3",
            "line 4",
        ),
    ] {
        let error = TargetList::parse(text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    assert_eq!(TargetList::parse("x um,y um,tlit\n1,2,3").unwrap().ignored, ["tlit"]);
}

#[test]
fn what_is_left_out_or_filled_in_is_named() {
    for (text, targets, words) in [
        (
            "x um,y um,z um\n1,2,3\n# second batch\n4,5,\n6,7\n",
            3,
            "z is empty in line 4 and 1 more",
        ),
        ("name,x um,y um\n#1,1,2\n#old,3,4\n", 2, "starts with `#` in line 3,"),
        ("x um,y um,\n1,2,30\n", 1, "column 3 has no heading"),
        ("[Item = a]\nStageXYZ = 1 2 3\n[Item = b]\nStageXYZ = 1 2 3\nAcquire = 1", 1, "1 of 2"),
    ] {
        let list = TargetList::parse(text).unwrap();
        assert_eq!((list.targets.len(), list.warnings.len()), (targets, 1), "{list:?}");
        assert!(list.warnings[0].contains(words), "{list:?}");
    }
}

#[test]
fn a_navigator_gives_its_marked_items_or_else_its_points() {
    let text = "AdocVersion = 2.00\n[Item = map]\nType = 2\nStageXYZ = 0 0 0\n\n\
        [Item = a]\nType = 0\nStageXYZ = 1 2 3\n\n[Item = b]\nType = 0\nStageXYZ = 4 -5 6\n";
    let names = |text: &str| -> Vec<String> {
        TargetList::parse(text).unwrap().targets.into_iter().map(|target| target.name).collect()
    };
    assert_eq!(names(text), ["a", "b"]);
    assert_eq!(names(&format!("{text}Acquire = 1\n")), ["b"]);
    assert!((TargetList::parse(text).unwrap().targets[1].position["y"] + 5e-6).abs() < 1e-18);
}

/// A map of 400 x 200 pixels. Its corners, as SerialEM would list them, follow from its matrix.
const MAP: &str = "[Item = map]\nType = 2\nMapID = 7\nStageXYZ = 100 200 5\nMapMontage = 0\n\
    MapScaleMat = 0 -20 -10 0\nMapWidthHeight = 400 200\n";
const IN_MAP: &str = "[Item = corner]\nType = 0\nDrawnID = 7\nCoordsInMap = 0 200 6\n";

#[test]
fn a_point_in_the_pixels_of_a_map_is_placed_on_the_stage() {
    let list = TargetList::parse(&format!("{IN_MAP}{MAP}")).unwrap();
    let place = list.targets[0].position.values().map(|metres| (metres * 1e9).round() / 1e3);
    assert_eq!(place.collect::<Vec<_>>(), [110.0, 210.0, 6.0]);
}

#[test]
fn a_navigator_reads_the_same_as_xml() {
    let xml = "<?xml version=\"1.0\"?>\n<navigator><PreData><AdocVersion>2.00</AdocVersion></PreData>\
        <Item name=\"a &amp; b\"><StageXYZ>1.5 -2 3</StageXYZ><Type>0</Type></Item></navigator>";
    let lines = "[Item = a & b]\nStageXYZ = 1.5 -2 3\nType = 0\n[Other = 0]\nType = 2\n";
    assert_eq!(TargetList::parse(xml).unwrap(), TargetList::parse(lines).unwrap());
}

#[test]
fn a_navigator_without_usable_points_is_refused_with_the_cause() {
    for (text, words) in [
        (MAP.into(), "only maps"),
        ("AdocVersion = 2.00\n".into(), "no items"),
        (IN_MAP.into(), "line 1: CoordsInMap gives the item in the pixels of a map that is not in"),
        (format!("{IN_MAP}{}", MAP.replace("Montage = 0", "Montage = 1")), "a montage"),
        (format!("{IN_MAP}{}", MAP.replace("-20", "0")), "line 5: the map's MapScaleMat"),
        (IN_MAP.replace("InMap", "InPiece"), "CoordsInPiece"),
        ("<navigator>\n<Item>\n<StageXYZ>1</StageXYZ></Item></navigator>".into(), "line 3: Stage"),
        ("<?xml version=\"1.0\"?><navigator><Item>".into(), "XML is damaged"),
        ("<?xml version=\"1.0\"?><Workbook/>".into(), "XML of `Workbook`"),
    ] {
        let error = TargetList::parse(&text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

proptest! {
    #[test]
    fn numbers_survive_either_decimal_mark(x in -1e5..1e5_f64, y in -1e5..1e5_f64) {
        let plain = format!("x (um),y (mm)\n{x},{y}\n");
        let list = TargetList::parse(&plain).unwrap();
        prop_assert!((list.targets[0].position["x"] - x * 1e-6).abs() < 1e-15);
        prop_assert_eq!(list, TargetList::parse(&plain.replace(',', ";").replace('.', ",")).unwrap());
    }

    #[test]
    fn any_rows_give_finite_targets_or_an_error(rows in "[-0-9,;.eumnaif\" \n\\[\\]=µ]{0,40}") {
        for list in TargetList::parse(&format!("x (um),y (um)\n{rows}")).iter() {
            prop_assert!(list.targets.iter().flat_map(|t| t.position.values()).all(|v| v.is_finite()));
        }
    }
}

#[test]
fn a_name_is_the_same_in_utf_8_and_in_windows_1252() {
    let path = tempfile::NamedTempFile::new().unwrap();
    for name in [&b"K\xf6rnchen"[..], "Körnchen".as_bytes()] {
        std::fs::write(&path, [b"name,x um,y um\n", name, b",1,2\n"].concat()).unwrap();
        assert_eq!(TargetList::read(path.path()).unwrap().targets[0].name, "Körnchen");
    }
}
