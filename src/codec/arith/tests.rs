use crate::codec::testing::check_stage;

#[test]
fn every_model_passes_the_common_checks() {
    for model in ["order0", "order1", "bwt"] {
        check_stage(&format!("arith:model={model}"));
    }
}
