//! The amplifier, the speeds and the gains.

use parfocal_andor_sdk2::Config;

use super::rig::{calls, connect, fault};

const SETTERS: [&str; 6] = ["SetOutput", "SetADChannel", "SetHS", "SetVS", "SetPreAmp", "SetEM"];

on_stand_in! { async fn no_part_of_the_read_out_is_left_to_the_library() {
    fault("ixon-ultra", true);
    connect(|_| {}).await.unwrap();
    let expected = [
        "SetOutputAmplifier(0)",
        "SetADChannel(1)",
        "SetHSSpeed(0, 0)",
        "SetPreAmpGain(1)",
        "SetVSSpeed(1)",
        "SetEMCCDGain(0)",
    ];
    assert_eq!(calls(&SETTERS), expected);
    assert_eq!(calls(&["GetBitDepth"]), ["GetBitDepth(1, 16)"]);
}}

on_stand_in! { async fn the_rate_and_the_gains_are_chosen_by_their_values() {
    fault("ixon-ultra", true);
    connect(|config| {
        config.readout_megahertz = Some(0.05);
        config.preamp_gain = Some(4.0);
        config.em_gain = Some(50);
    }).await.unwrap();
    let expected = [
        "SetOutputAmplifier(0)",
        "SetADChannel(0)",
        "SetHSSpeed(0, 1)",
        "SetPreAmpGain(2)",
        "SetVSSpeed(1)",
        "SetEMGainMode(3)",
        "SetEMCCDGain(50)",
    ];
    assert_eq!(calls(&SETTERS), expected);
}}

on_stand_in! { async fn what_the_camera_lacks_or_could_not_bear_is_refused_with_what_it_has() {
    let refusal = async |change: fn(&mut Config)| connect(change).await.unwrap_err().to_string();
    assert!(refusal(|config| config.em_gain = Some(50)).await.contains("remove `em_gain`"));
    assert!(refusal(|config| config.amplifier = 1).await.contains("no amplifier 1"));
    assert!(refusal(|config| config.readout_megahertz = Some(2.0)).await.contains("3 or 1 or 0.05"));
    assert!(refusal(|config| config.preamp_gain = Some(1.0)).await.contains("choose 2 or 4"));
    fault("ixon-ultra", true);
    assert!(refusal(|config| config.em_gain = Some(301)).await.contains("choose 4 to 300"));
    let conventional = refusal(|config| (config.amplifier, config.em_gain) = (1, Some(50))).await;
    assert!(conventional.contains("on this amplifier"));
    assert!(calls(&["SetEMCCDGain"]).is_empty());
}}
