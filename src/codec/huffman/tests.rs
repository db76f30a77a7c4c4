use crate::codec::testing::check_stage;

#[test]
fn every_variant_passes_the_common_checks() {
    for variant in ["width=8", "tables=groups"] {
        check_stage(&format!("huffman:{variant}"));
    }
}
