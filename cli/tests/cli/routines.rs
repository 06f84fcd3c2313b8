//! The routines' commands, on the simulated column.

use crate::shell::{Shell, number};

#[test]
fn a_routine_leaves_a_record_that_other_commands_use() {
    let shell = Shell::new();
    let moved = shell.json("move-precisely 2um -1um --instant --out run", 0);
    assert!(moved["status"] == "done" && number(&moved["position"]["column.x"]) > 1e-6, "{moved}");
    shell.json("report run", 0);
    assert!(shell.json("report run/run.json", 2)["error"].to_string().contains("it is a file"));
    assert!(number(&shell.json("undo run --instant", 0)["position"]["column.x"]).abs() < 1e-7);
    shell.json("register run/frames/00000.ome.tif --by beam --instant", 0);
    assert_eq!(
        shell.json("register run/frames/00000.ome.tif --seed 5 --instant", 1)["status"],
        "not_achieved"
    );
    assert_eq!(shell.json("find-region run --instant", 2)["kind"], "invalid_input");
    shell.json("save-region --instant --out grain", 0);
    shell.json("find-region grain --instant", 0);
}

#[test]
fn presets_are_saved_listed_and_restored() {
    let shell = Shell::new();
    shell.json("save-preset survey --parts zoom,camera --state s.sqlite", 0);
    assert!(shell.text("places --state s.sqlite", 0).contains("survey"));
    assert_eq!(shell.json("restore-preset survey --state s.sqlite --instant", 0)["status"], "done");
    let error = shell.json("restore-preset surevy --state s.sqlite", 2)["error"].to_string();
    assert!(error.contains("survey"), "{error}");
}

#[test]
fn a_killed_list_resumes_and_a_changed_one_is_refused() {
    let shell = Shell::new();
    std::fs::write(shell.path("t.csv"), "name;x (um);y (um)\n../a;1,5;2\nb;30;4\nc;60;6\n")
        .unwrap();
    let mut waiting = shell.command("acquire t.csv out --wait");
    let piped = std::process::Stdio::piped;
    let mut run = crate::shell::Running(waiting.stdin(piped()).stderr(piped()).spawn().unwrap());
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(run.0.stderr.take().unwrap()));
    let mut until = |words| assert!(lines.any(|line| line.unwrap().contains(words)));
    until("target ../a: waiting");
    std::io::Write::write_all(run.0.stdin.as_mut().unwrap(), b"\n").unwrap();
    until("target b: waiting");
    drop(run);

    let resumed = shell.json("acquire t.csv out --instant", 0);
    assert!(resumed["already_done"] == 1 && resumed["images"] == 2, "{resumed}");
    assert_eq!(resumed["reason"], "2 images were taken; 1 visit was done before");
    assert_eq!(std::fs::read_dir(shell.path("out/images")).unwrap().count(), 3);
    std::fs::write(shell.path("t.csv"), "x (um),y (um)\n1,2\n").unwrap();
    shell.json("acquire t.csv out --instant", 2);
}

#[cfg(unix)]
#[test]
fn hooks_get_the_name_as_text_and_a_failing_one_ends_the_run() {
    let shell = Shell::new();
    std::fs::write(shell.path("t.csv"), "name,x (um),y (um)\n$(echo a),1,2\n").unwrap();
    shell
        .json("acquire t.csv one --instant --after \"sh -c 'printenv PARFOCAL_TARGET > name'\"", 0);
    assert_eq!(std::fs::read_to_string(shell.path("name")).unwrap(), "$(echo a)\n");
    assert_eq!(shell.json("acquire t.csv two --instant --before false", 1)["status"], "failed");
}

#[test]
fn settings_are_read_back_under_their_full_names() {
    let shell = Shell::new();
    let set = shell.json("set voltage=5kV column.blanked=true column.beam_current=20pA", 0);
    let expected = serde_json::json!({
        "column.voltage": 5e3, "column.blanked": true, "column.beam_current": 20e-12,
    });
    assert_eq!((&set["values"], &set["units"]["column.voltage"]), (&expected, &"V".into()));
    assert_eq!(shell.json("get", 0)["values"]["column.field_of_view"], 20e-6);
    let scan = shell.json("snap --size 96x64 --dwell 2us --instant", 0);
    assert!(scan["width"] == 96 && scan["exposure"] == 0.012288, "{scan}");
}
