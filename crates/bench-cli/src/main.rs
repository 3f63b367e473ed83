//! The `stmg` command line.

fn main() {}
