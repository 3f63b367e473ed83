//! Ranks in space. With `S` of them, ranks `0..S` form the first *group*, `S..2S` the second, and so
//! on. A group shares each of its slabs, and the groups share the time.
//!
//! Every call here is collective: all ranks of a group make the same calls in the same order. So a
//! step that can fail on one rank is followed by [`SpaceRanks::agree`], before anything else is sent.

use std::ops::Range;
use std::sync::Arc;

use send_wrapper::SendWrapper;

use super::{Communicator, Fault, first_fault};
use crate::{Error, Result};

/// Every `stride`-th rank of `world`, as a group of `size`.
#[derive(Debug)]
pub struct Subgroup<C> {
    world: C,
    stride: usize,
    size: usize,
}

impl<C: Communicator> Subgroup<C> {
    /// The ranks that hold the same cells as this one, in each group of `space_ranks`.
    pub fn in_time(world: C, space_ranks: usize) -> Self {
        Self { stride: space_ranks, size: world.size() / space_ranks, world }
    }

    fn in_world(&self, rank: usize) -> usize {
        self.world.rank() - self.rank() * self.stride + rank * self.stride
    }

    /// Combines the values of all ranks up a binomial tree, and sends the result back down, so
    /// that every rank has the same bits.
    fn reduce(&self, values: &mut [f64], combine: fn(f64, f64) -> f64) {
        let (rank, mut received) = (self.rank(), [0.0; 256]);
        for values in values.chunks_mut(received.len()) {
            let (received, mut distance) = (&mut received[..values.len()], 1);
            while distance < self.size && rank & distance == 0 {
                if rank + distance < self.size {
                    self.exchange(None, Some((rank + distance, received)));
                    values.iter_mut().zip(&*received).for_each(|(a, &b)| *a = combine(*a, b));
                }
                distance *= 2;
            }
            if rank > 0 {
                self.exchange(Some((rank - distance, values)), None);
                self.exchange(None, Some((rank - distance, values)));
            }
            while distance > 1 {
                distance /= 2;
                if rank + distance < self.size {
                    self.exchange(Some((rank + distance, values)), None);
                }
            }
        }
    }
}

impl<C: Communicator> Communicator for Subgroup<C> {
    fn rank(&self) -> usize {
        self.world.rank() / self.stride % self.size
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        self.world.exchange(
            send.map(|(rank, values)| (self.in_world(rank), values)),
            receive.map(|(rank, values)| (self.in_world(rank), values)),
        );
    }

    fn sum(&self, values: &mut [f64]) {
        match self.size == self.world.size() {
            true => self.world.sum(values),
            false => self.reduce(values, |a, b| a + b),
        }
    }

    fn ranks_on_machine(&self) -> usize {
        self.world.ranks_on_machine()
    }

    fn world(&self) -> Option<&dyn Communicator> {
        Some(&self.world)
    }
}

type Group = Subgroup<Box<dyn Communicator>>;

/// The ranks that share each slab of a problem on a box. The default is one process.
///
/// The layers of cells on the last axis are dealt out in order. A system that was discretised on
/// several ranks must be used and dropped on the thread that made this value.
///
/// ```
/// use dgsem::{Grid, Serial, SpaceRanks, TimeGrid, Transport};
///
/// // Under MPI, the communicator takes the place of `Serial`.
/// let ranks = SpaceRanks::new(Serial, 1)?;
/// let problem = Transport::new(Grid::new(&[0.0], &[1.0], &[4])?, 1).space_ranks(ranks);
/// assert_eq!(problem.discretize(TimeGrid::new(1.0, 1, 1)?)?.part(), 0..8);
/// assert!(SpaceRanks::new(Serial, 2).is_err());
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct SpaceRanks {
    /// MPI may be called from one thread only, which the wrapper checks.
    group: Option<Arc<SendWrapper<Group>>>,
    rank: usize,
    others: usize,
}

impl std::fmt::Debug for SpaceRanks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("SpaceRanks").field(&self.size()).finish()
    }
}

impl SpaceRanks {
    /// Groups of `size` consecutive ranks of `world`. The solver gets `world` too.
    pub fn new(world: impl Communicator + 'static, size: usize) -> Result<Self> {
        if size == 0 || !world.size().is_multiple_of(size) {
            let expected = format!("a divisor of the number of ranks, which is {}", world.size());
            return Err(Error::invalid("space_ranks", size, expected));
        }
        let group: Group = Subgroup { world: Box::new(world), stride: 1, size };
        Ok(Self {
            rank: group.rank(),
            others: size - 1,
            group: (size > 1).then(|| Arc::new(SendWrapper::new(group))),
        })
    }

    /// The number of ranks in a group.
    pub fn size(&self) -> usize {
        self.others + 1
    }

    /// This process within its group, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }
}

/// The operations that the solvers share. Any of them may change in any release.
#[doc(hidden)]
impl SpaceRanks {
    pub fn is_shared(&self) -> bool {
        self.others > 0
    }

    /// The number of ranks in all groups, if a group has several.
    pub fn world_size(&self) -> Option<usize> {
        self.group.as_ref().map(|group| group.world.size())
    }

    /// The items of `count` that `rank` holds.
    pub fn share(&self, rank: usize, count: usize) -> Range<usize> {
        let border = |rank: usize| (rank * count).div_ceil(self.size());
        border(rank)..border(rank + 1)
    }

    pub fn reduce(&self, values: &mut [f64], combine: fn(f64, f64) -> f64) {
        self.group.iter().for_each(|group| group.reduce(values, combine));
    }

    fn reduced(&self, own: f64, combine: fn(f64, f64) -> f64) -> f64 {
        let mut value = [own];
        self.reduce(&mut value, combine);
        value[0]
    }

    pub fn sum(&self, own: f64) -> f64 {
        self.reduced(own, |a, b| a + b)
    }

    /// The 2-norm of a vector, from that of each rank's part.
    pub fn norm(&self, own: f64) -> f64 {
        self.reduced(own, f64::hypot)
    }

    pub fn max(&self, own: f64) -> f64 {
        self.reduced(own, f64::max)
    }

    pub fn min(&self, own: f64) -> f64 {
        self.reduced(own, f64::min)
    }

    pub fn any(&self, own: bool) -> bool {
        self.max(own.into()) > 0.0
    }

    /// Empty messages are left out.
    pub fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        let send = send.filter(|(_, values)| !values.is_empty());
        let receive = receive.filter(|(_, values)| !values.is_empty());
        if let Some(group) = self.group.as_ref().filter(|_| send.is_some() || receive.is_some()) {
            group.exchange(send, receive);
        }
    }

    fn first_fault(&self, own: Option<Fault>) -> Option<(usize, Fault)> {
        let group = self.group.as_ref()?;
        first_fault(&WithinGroup(group), own)
    }

    /// The message of the lowest rank that has one.
    pub fn first(&self, own: Option<String>) -> Option<String> {
        if !self.is_shared() {
            return own;
        }
        let own = own.map(|message| Fault { message, bad_input: false });
        self.first_fault(own).map(|(_, fault)| fault.message)
    }

    /// Fails on every rank of the group, with one message, if `result` is an error on any.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if !self.is_shared() {
            return result;
        }
        let own = (result.as_ref().err())
            .map(|error| Fault { message: error.to_string(), bad_input: error.is_bad_input() });
        match self.first_fault(own) {
            Some((rank, Fault { message, bad_input })) if rank != self.rank => {
                Err(Error::OtherRank { message, bad_input })
            }
            _ => result,
        }
    }

    /// Fills `out` with the items `wanted(this rank)` of a vector of `count` items with `len` values
    /// each, of which `own` is this rank's share.
    pub fn fetch(
        &self,
        own: &[f64],
        [count, len]: [usize; 2],
        wanted: &dyn Fn(usize) -> Range<usize>,
        out: &mut [f64],
    ) {
        // The values that `to` wants of `from`, counted from the item `first`.
        let common = |from: usize, to: usize, first: usize| {
            let (has, wants) = (self.share(from, count), wanted(to));
            let (start, end) = (has.start.max(wants.start), has.end.min(wants.end));
            if start < end { (start - first) * len..(end - first) * len } else { 0..0 }
        };
        let (rank, size) = (self.rank, self.size());
        for distance in 0..size {
            let (to, from) = ((rank + distance) % size, (rank + size - distance) % size);
            let sent = &own[common(rank, to, self.share(rank, count).start)];
            let received = &mut out[common(from, rank, wanted(rank).start)];
            match distance {
                0 => received.copy_from_slice(sent),
                _ => self.exchange(Some((to, sent)), Some((from, received))),
            }
        }
    }
}

/// A group whose faults stay within it, since the other groups are at other work.
struct WithinGroup<'a>(&'a Group);

impl Communicator for WithinGroup<'_> {
    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn size(&self) -> usize {
        self.0.size
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        self.0.exchange(send, receive);
    }

    fn sum(&self, values: &mut [f64]) {
        self.0.reduce(values, |a, b| a + b);
    }
}
