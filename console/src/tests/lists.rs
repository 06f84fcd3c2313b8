//! Target lists.

use super::*;

const LIST: &str = "name,x (um),y (um),colour\na,10,0,red\nb,20,5,red\nc,30,5,red\n";

impl Rig {
    fn images(&self) -> usize {
        self.data.path().join("acquired/day/images").read_dir().unwrap().count()
    }

    async fn until_waiting_at(&self, target: usize) -> Value {
        let is_there = |list: &Value| list["is_waiting"] == true && list["target"] == target;
        self.until(|state| is_there(&state["targets"])).await
    }
}

#[tokio::test(start_paused = true)]
async fn the_operator_continues_skips_aborts_and_resumes() {
    let rig = Rig::simulated().await;
    let started = rig.post("targets?folder=day&wait=true", LIST, 202).await;
    let state = rig.until_waiting_at(0).await;
    assert_eq!(state["targets"]["names"], json!(["a", "b", "c"]));
    assert!((number(&state["position"]["sem.x"]) - 10.0 * UM).abs() < 0.01 * UM);
    // The operator sees the target live, but nothing else may start.
    rig.post("watch", "", 200).await;
    rig.until(|state| number(&state["camera"]["frame"]) > 2.0).await;
    rig.post("park", "", 409).await;
    assert_eq!(rig.images(), 0);

    rig.post("targets/continue", "", 200).await;
    rig.until_waiting_at(1).await;
    rig.post("targets/skip", "", 200).await;
    rig.until_waiting_at(2).await;
    rig.post("cancel", "", 200).await;
    assert!(rig.ending(&started).await["status"] == "cancelled" && rig.images() == 1);
    rig.post("targets/continue", "", 409).await;

    let resumed = rig.run("targets?folder=day", LIST, "done").await;
    assert_says(&resumed, "2 visits were done before");
    assert_says(&resumed, "`colour` was ignored");
    assert_eq!(rig.images(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_pause_holds_the_list_until_it_is_continued() {
    let rig = Rig::simulated().await;
    let started = rig.post("targets?folder=day&settle=10", LIST, 202).await;
    rig.until(|state| state["targets"]["target"] == 1).await;
    rig.post("targets/pause", "", 200).await;
    rig.until_waiting_at(1).await;
    sleep(Duration::from_secs(60)).await;
    assert_eq!(rig.images(), 1);
    rig.post("targets/continue", "", 200).await;
    assert!(rig.ending(&started).await["status"] == "done" && rig.images() == 3);
}

#[tokio::test(start_paused = true)]
async fn a_bad_list_is_refused_before_anything_moves() {
    let rig = Rig::simulated().await;
    let unreadable = rig.run("targets?folder=day", "x (um),y (um)\n1,two\n", "refused").await;
    assert!(unreadable.starts_with("the list: ") && unreadable.contains("two"), "{unreadable}");
    let far =
        rig.run("targets?folder=day", "name,x (mm),y (mm)\nnear,1,1\nfar,99,1\n", "refused").await;
    assert_says(far, "target `far`");
    assert_eq!(rig.activity(), [0, 0]);
}
