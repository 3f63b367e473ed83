//! Threads that stand in for ranks, so that distributed code is tested without MPI.

use std::rc::Rc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use stmg::Communicator;

const PATIENCE: Duration = Duration::from_secs(60);

/// One of the ranks.
pub struct Channels {
    rank: usize,
    to: Vec<SyncSender<Vec<f64>>>,
    from: Vec<Receiver<Vec<f64>>>,
}

impl Communicator for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        if let Some((rank, values)) = send {
            assert!(!values.is_empty());
            self.to[rank].send(values.to_vec()).unwrap();
        }
        if let Some((rank, values)) = receive {
            values.copy_from_slice(&self.from[rank].recv_timeout(PATIENCE).expect("a rank hangs"));
        }
    }

    fn sum(&self, values: &mut [f64]) {
        self.to.iter().for_each(|rank| rank.send(values.to_vec()).unwrap());
        let parts: Vec<_> = self
            .from
            .iter()
            .map(|rank| rank.recv_timeout(PATIENCE).expect("a rank hangs"))
            .collect();
        values
            .iter_mut()
            .enumerate()
            .for_each(|(i, value)| *value = parts.iter().map(|part| part[i]).sum());
    }
}

/// What `work` gives on each of `size` ranks.
pub fn on_ranks<T: Send>(size: usize, work: impl Fn(&dyn Communicator) -> T + Sync) -> Vec<T> {
    on_owned_ranks(size, |ranks| work(&ranks))
}

/// The same for work that keeps its communicator, as ranks in space do.
pub fn on_owned_ranks<T: Send>(size: usize, work: impl Fn(Rc<Channels>) -> T + Sync) -> Vec<T> {
    let mut ranks: Vec<_> =
        (0..size).map(|rank| Channels { rank, to: Vec::new(), from: Vec::new() }).collect();
    for (from, to) in (0..size * size).map(|pair| (pair / size, pair % size)) {
        let (sender, receiver) = sync_channel(1);
        ranks[from].to.push(sender);
        ranks[to].from.push(receiver);
    }
    std::thread::scope(|scope| {
        let work = &work;
        let threads: Vec<_> =
            ranks.into_iter().map(|rank| scope.spawn(move || work(Rc::new(rank)))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
