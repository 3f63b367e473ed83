//! What is kept between calls from any thread. No lock is held during the work, since a thread that
//! waits for others may meanwhile take up a second call.

use std::sync::{Mutex, OnceLock, PoisonError};

use crate::Result;

/// Memory, with one item for each call that is under way.
#[derive(Default)]
pub(crate) struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    pub(crate) fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let items = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut item = items().pop().unwrap_or_default();
        let result = work(&mut item);
        items().push(item);
        result
    }
}

/// A value that is made when it is first needed. Two threads may both make it.
pub(crate) struct Lazy<T>(OnceLock<T>);

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T: Clone> Lazy<T> {
    pub(crate) fn get_or_make(&self, make: impl FnOnce() -> Result<T>) -> Result<T> {
        match self.0.get() {
            Some(known) => Ok(known.clone()),
            None => make().map(|made| self.0.get_or_init(|| made).clone()),
        }
    }
}
