//! The code keeps to the layers of `docs/architecture.md`.

use crate::scratch::Scratch;

const CHECK: &str = "$PYTHON $DATA/../tests/product/layers.py";

#[test]
fn nothing_imports_from_a_higher_layer_or_in_a_circle() {
    Scratch::new().ok(&format!("{CHECK} $DATA/../src"));
}

#[test]
fn the_check_sees_through_exports() {
    let s = Scratch::new();
    s.write("src/lib.rs", "pub use input::Input;");
    s.write("src/input/mod.rs", "use self::a::A; pub struct Input(A);");
    s.write("src/input/a.rs", "use crate::{Input, format::{self, b}};");
    s.write("src/format/mod.rs", "");
    s.write("src/format/b.rs", "fn f(_: crate::Input) {}");
    s.run(&format!("{CHECK} src"))
        .exits(1)
        .says("b.rs imports from above: src/input/mod.rs")
        .says("a circle");
}
