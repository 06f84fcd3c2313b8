//! The test bench, used as a strategy's author would use it.

mod benches;
mod campaign;
mod judge;
mod milling;
mod milling_faults;
mod reports;
mod scenario_files;
mod scripted;
mod shards;
mod strategies;

fn strategy(name: &str) -> std::sync::Arc<dyn parfocal_align::Strategy> {
    match name {
        "fit" => std::sync::Arc::new(parfocal_align::Fit::new()),
        "simplex" => std::sync::Arc::new(parfocal_align::Simplex::new()),
        _ => panic!("there is no strategy {name}"),
    }
}
