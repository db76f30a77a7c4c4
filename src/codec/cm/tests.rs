use crate::codec::testing::check_stage;

#[test]
fn the_full_set_is_a_sound_stage() {
    check_stage("cm");
}

#[test]
fn the_light_set_is_a_sound_stage() {
    check_stage("cm:set=light");
}
