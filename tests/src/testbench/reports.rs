//! The CSV, JSON and HTML files.

use parfocal_align::Conclusion;
use parfocal_testbench::{Bench, BenchReport, Scenario};

use crate::testbench::scripted::says;

#[test]
fn users_text_stays_text_and_nothing_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let file = "format = 1\ndescription = '<i>mine</i>'\nstart.z = '9 um'";
    let scenario = Scenario::parse("=1+1 <i>", file).unwrap();
    let strategy = says("@it's <i>", |_| Conclusion::not_aligned("-2,\n\"<i>\""));
    let bench = Bench::new([scenario], [strategy]).with_trials(0..2).with_replay_command("mine");

    let mut report = BenchReport::create(folder.path()).unwrap();
    let results = bench.run_with(|trial| report.add(trial)).unwrap();
    report.finish(&results).unwrap();

    let page = read("report.html");
    assert!(!page.contains("<i>") && page.contains("&lt;i&gt;mine"));
    assert_eq!(page.matches("<svg").count(), 2);

    let table = read("trials.csv");
    let rows: Vec<_> = csv::Reader::from_reader(table.as_bytes()).records().flatten().collect();
    assert_eq!((rows.len(), &rows[1][1], &rows[1][2]), (2, "'=1+1 <i>", "'@it's <i>"));
    assert!(rows[1].iter().any(|cell| cell.starts_with("'-2, \"<i>\"")));

    let json: serde_json::Value = serde_json::from_str(&read("results.json")).unwrap();
    let replay = shlex::split(json["results"][0]["failed_trials"][1]["replay"].as_str().unwrap());
    let words = "mine|--scenario|=1+1 <i>|--strategy|@it's <i>|--seed|0|--trial|1";
    assert_eq!(replay.unwrap().join("|"), words);

    let refusal = BenchReport::create(folder.path()).unwrap_err().to_string();
    assert!(refusal.contains("already holds trials.csv"), "{refusal}");
    assert_eq!(read("trials.csv"), table);
}
