//! Tells the code what the target can do, so that it need not name a system.

fn main() {
    let target = |fact: &str| std::env::var(format!("CARGO_CFG_TARGET_{fact}")).unwrap_or_default();
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(has_files, has_mount, has_neon)");
    if target("FAMILY") != "wasm" {
        println!("cargo::rustc-cfg=has_files");
    }
    if cfg!(feature = "mount") && target("OS") == "linux" {
        println!("cargo::rustc-cfg=has_mount");
    }
    if (target("ARCH"), target("ENDIAN")) == ("aarch64".into(), "little".into())
        && target("FEATURE").contains("neon")
    {
        println!("cargo::rustc-cfg=has_neon");
    }
    // The main thread does a worker's job too, and this linker would give it half of a worker's stack.
    if target("ENV") == "msvc" {
        println!("cargo::rustc-link-arg-bins=/STACK:8388608");
    }
}
