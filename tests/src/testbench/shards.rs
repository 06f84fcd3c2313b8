//! Benches in parts.

use std::ops::Range;

use parfocal_align::Conclusion;
use parfocal_hal::CancellationToken;
use parfocal_testbench::{Bench, Merge, Scenario, Shard};

use crate::testbench::scripted::{quitter, says};

const TEXT: &str = "format = 1\n[start]\nz = { uniform = ['0 um', '3 um'] }\n";

fn bench(text: &str) -> Bench {
    let strategies = [quitter(), says("other", |_| Conclusion::not_aligned("no"))];
    Bench::new([Scenario::parse("mine", text).unwrap()], strategies).with_trials(0..7)
}

fn part(bench: Bench, range: Range<u64>) -> String {
    bench.run_shard(range).unwrap().0.to_json().unwrap()
}

fn merge(parts: &[String]) -> parfocal_hal::Result<String> {
    let shards = parts.iter().map(|text| Shard::from_json(text)).collect::<Result<Vec<_>, _>>()?;
    let merge = Merge::new(('A'..).map(String::from).zip(shards))?;
    Ok(serde_json::to_string(&merge.run()?).unwrap())
}

#[test]
fn any_split_merges_to_the_whole() {
    let whole = serde_json::to_string(&bench(TEXT).run().unwrap()).unwrap();
    assert!(whole.contains("Trial::run"));
    for count in 1..=7 {
        let ranges =
            (1..=count).rev().map(|number| bench(TEXT).shard_range(number, count).unwrap());
        let parts: Vec<_> = ranges.map(|range| part(bench(TEXT), range)).collect();
        assert_eq!(merge(&parts).unwrap(), whole);
    }
}

#[test]
fn a_shard_that_does_not_fit_is_refused_by_name() {
    let (first, second) = (part(bench(TEXT), 0..3), part(bench(TEXT), 3..7));
    let cancel = CancellationToken::new();
    cancel.cancel();
    let alone = Bench::new([Scenario::parse("mine", TEXT).unwrap()], [quitter()]).with_trials(0..7);
    for (other, why) in [
        (first.clone(), "A and B both hold trial 0"),
        (part(bench(TEXT), 5..7), "trials 3 to 4 (before B) are missing"),
        (part(bench(TEXT).with_seed(1), 3..7), "A and B differ in their seed: 0 and 1"),
        (part(bench(TEXT).with_trials(0..8), 3..7), "differ in their trials"),
        (part(bench(&TEXT.replace('3', "4")), 3..7), "text of scenario `mine`"),
        (part(alone, 3..7), "differ in their strategies"),
        (part(bench(TEXT).with_cancel(cancel), 3..7), "B was cancelled"),
        (second.replace(r#""version":""#, r#""version":"9"#), "version of Parfocal"),
        (second.replace(r#""format":1"#, r#""format":2"#), "format 2"),
        (second.replace(r#""index":4"#, r#""index":5"#), "B does not hold"),
        (second[..second.len() / 2].into(), "not a whole shard"),
    ] {
        let error = merge(&[first.clone(), other]).unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
    }
}

#[test]
fn a_shard_without_the_figure_for_worse_runs_has_it_worked_out() {
    let mut shard: serde_json::Value = serde_json::from_str(&part(bench(TEXT), 0..7)).unwrap();
    for entry in shard["trials"].as_array_mut().unwrap() {
        entry["trial"].as_object_mut().unwrap().remove("left_worse").unwrap();
    }
    shard["trials"][0]["trial"]["true_error"] = 9e-6.into();
    let merged: serde_json::Value =
        serde_json::from_str(&merge(&[shard.to_string()]).unwrap()).unwrap();
    assert_eq!([0, 1].map(|i| merged["results"][i]["left_worse"].as_u64()), [Some(1), Some(0)]);
}
