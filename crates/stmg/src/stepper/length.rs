//! The length of the windows of a nonlinear problem. One whose iteration fails is halved, down to a single slab,
//! which is marched. The length doubles again after some windows, and twice as many each time that this was in vain.

const HALVED: &str = "the iteration failed on a window, so windows were halved";

pub(super) struct WindowLength {
    full: usize,
    pub slabs: usize,
    shortest: usize,
    /// The windows that were solved at this length, and those after which it doubles.
    solved: usize,
    patience: usize,
    has_grown: bool,
}

impl WindowLength {
    pub(super) fn new(full: usize) -> Self {
        Self { full, slabs: full, shortest: full, solved: 0, patience: 2, has_grown: false }
    }

    /// After a window of `slabs` has failed. It replaces its own earlier warning.
    pub(super) fn halve(&mut self, slabs: usize, warnings: &mut Vec<String>) {
        self.patience <<= usize::from(std::mem::take(&mut self.has_grown));
        (self.slabs, self.solved) = (slabs.div_ceil(2), 0);
        self.shortest = self.shortest.min(self.slabs);
        warnings.retain(|warning| !warning.starts_with(HALVED));
        warnings.push(format!(
            "{HALVED}, from {} slabs down to {}; a shorter window saves the failed attempts",
            self.full, self.shortest
        ));
    }

    /// After a window has been solved.
    pub(super) fn count(&mut self) {
        self.solved += 1;
        self.has_grown = self.solved >= self.patience && self.slabs < self.full;
        if self.has_grown {
            (self.slabs, self.solved) = (self.full.min(2 * self.slabs), 0);
        }
    }
}
