//! The examples that draw pictures, checked against physics at a small size.

use crate::support::Folder;

/// The output of an example with another ending than its `main`.
fn with_ending(example: &str, ending: &str) -> String {
    let (definitions, _) = example.split_once("def main").unwrap();
    Folder::with(&[("a.egi", &format!("{definitions}{ending}"))]).run(&["run", "a.egi"]).success()
}

#[test]
fn the_black_hole_has_a_shadow_and_a_disc_that_is_brighter_on_one_side() {
    let ending =
        "def red := (picture 32 16)_#_#_1\nred_7_18\nred_9_11 > 0.5 && red_9_11 > red_9_22\nred_1_1 < 0.3";
    assert_eq!(with_ending(include_str!("../../examples/black-hole.egi"), ending), "0.0\nTrue\nTrue\n");
}

#[test]
fn heat_on_the_torus_spreads_and_is_conserved() {
    let ending = "def end := after 0.02\nabs (totalHeat end / totalHeat start - 1) < 0.001\ncontract max end~_p~_q < 0.8";
    assert_eq!(with_ending(include_str!("../../examples/heat-on-torus.egi"), ending), "True\nTrue\n");
}
