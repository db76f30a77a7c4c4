use crate::codec::testing::*;

#[test]
fn every_parser_passes_the_common_checks() {
    for variants in ["effort=1", "effort=2", "effort=3", "effort=5", "min=2", "min=9", "min=32"] {
        check_stage(&format!("lz77:{variants}"));
    }
}
