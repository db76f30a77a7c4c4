use crate::codec::testing::check_stage;

#[test]
fn default_variant_passes_the_stage_checks() {
    check_stage("ppm");
}
