//! Results under the names that scripts rely on.

/// Named values in a fixed order. Numbers that are not finite become `null`.
pub type Record = serde_json::Map<String, serde_json::Value>;

/// A [`Record`] from `"key": value` pairs.
#[macro_export]
macro_rules! record {
    ($($key:literal: $value:expr),+ $(,)?) => {
        $crate::Record::from_iter([$(($key.to_owned(), $crate::serde_json::json!($value))),+])
    };
}
