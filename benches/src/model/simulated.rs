//! Ranks that are threads of this process, each with a clock of its own.
//!
//! They pass real messages, so a slab solver takes the iterations that it would on a cluster. Only one
//! computes at a time, and only then does its clock run. A message sets the receiver's clock forward
//! to its arrival. The ranks share this machine's caches, which a cluster's would not.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Instant;

use anyhow::{Result, anyhow};
use stmg::Communicator;

use super::Network;

/// Held by the rank that computes.
static TURN: Mutex<()> = Mutex::new(());

struct Message {
    arrival: f64,
    values: Vec<f64>,
}

pub(super) struct Rank {
    rank: usize,
    network: Network,
    to: Vec<Sender<Message>>,
    from: Vec<Receiver<Message>>,
    turn: RefCell<Option<MutexGuard<'static, ()>>>,
    /// The modelled seconds when it last began to compute, and that instant.
    resumed: Cell<(f64, Instant)>,
}

impl Rank {
    /// The modelled time since all ranks started.
    pub(super) fn seconds(&self) -> f64 {
        let (before, since) = self.resumed.get();
        before + since.elapsed().as_secs_f64()
    }

    fn resume_at(&self, seconds: f64) {
        let wait = || TURN.lock().unwrap_or_else(PoisonError::into_inner);
        self.turn.borrow_mut().get_or_insert_with(wait);
        self.resumed.set((seconds, Instant::now()));
    }
}

impl Communicator for Rank {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        let mut now = self.seconds();
        if let Some((to, values)) = send {
            now += size_of_val(values) as f64 / self.network.bandwidth;
            let message = Message { arrival: now + self.network.latency, values: values.to_vec() };
            self.to[to].send(message).expect("the receiver has ended early");
        }
        if let Some((from, values)) = receive {
            let message = self.from[from].try_recv().unwrap_or_else(|_| {
                self.turn.take();
                self.from[from].recv().expect("the sender has ended early")
            });
            values.copy_from_slice(&message.values);
            now = now.max(message.arrival);
        }
        self.resume_at(now);
    }

    /// Up a binomial tree and down again.
    fn sum(&self, values: &mut [f64]) {
        let bits = (self.rank | self.size().next_power_of_two()).trailing_zeros();
        let children = (0..bits).map(|bit| self.rank + (1 << bit)).filter(|&to| to < self.size());
        let mut received = values.to_vec();
        for child in children.clone() {
            self.exchange(None, Some((child, &mut received)));
            values.iter_mut().zip(&received).for_each(|(sum, part)| *sum += part);
        }
        if let Some(parent) = self.rank.checked_sub(1 << bits) {
            self.exchange(Some((parent, values)), None);
            self.exchange(None, Some((parent, values)));
        }
        children.rev().for_each(|child| self.exchange(Some((child, values)), None));
    }
}

/// What `work` returns on each of `size` ranks.
pub(super) fn on_ranks<T: Send>(
    size: usize,
    network: Network,
    work: impl Fn(&Rc<Rank>) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut senders = vec![Vec::new(); size];
    let inbox = |to: &mut Vec<_>| {
        let (sender, receiver) = channel();
        to.push(sender);
        receiver
    };
    let receivers: Vec<Vec<_>> =
        (0..size).map(|_| senders.iter_mut().map(inbox).collect()).collect();
    let as_rank = &|rank, to, from| {
        // A pool of its own keeps a rank's parallel loops on its thread, and so on its clock.
        rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(|| {
            let (turn, resumed) = (RefCell::default(), Cell::new((0.0, Instant::now())));
            let own = Rc::new(Rank { rank, network, to, from, turn, resumed });
            own.resume_at(0.0);
            let result = work(&own);
            own.turn.take();
            result
        })
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (senders.into_iter().zip(receivers).enumerate())
            .map(|(rank, (to, from))| scope.spawn(move || as_rank(rank, to, from)))
            .collect();
        threads.into_iter().map(|one| one.join().map_err(|_| anyhow!("a rank panicked"))?).collect()
    })
}
