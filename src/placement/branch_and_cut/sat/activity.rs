//! The variables in a heap, by how often they have lately been in conflicts.

/// What each conflict leaves of the weight of the earlier ones.
const DECAY: f64 = 0.95;

pub(super) struct Activity {
    pub(super) scores: Vec<f64>,
    heap: Vec<usize>,
    places: Vec<Option<usize>>,
    /// The weight of the next conflict.
    increment: f64,
}

impl Activity {
    pub(super) fn new() -> Self {
        Self { scores: Vec::new(), heap: Vec::new(), places: Vec::new(), increment: 1.0 }
    }

    pub(super) fn add_variable(&mut self) {
        self.scores.push(0.0);
        self.places.push(None);
        self.insert(self.scores.len() - 1);
    }

    pub(super) fn insert(&mut self, variable: usize) {
        if self.places[variable].is_none() {
            self.heap.push(variable);
            self.sift_up(variable, self.heap.len() - 1);
        }
    }

    pub(super) fn bump(&mut self, variable: usize) {
        self.scores[variable] += self.increment;
        if let Some(place) = self.places[variable] {
            self.sift_up(variable, place);
        }
    }

    /// Ends a conflict.
    pub(super) fn decay(&mut self) {
        self.increment /= DECAY;
        if self.increment > 1e100 {
            self.scores.iter_mut().for_each(|score| *score /= self.increment);
            self.increment = 1.0;
        }
    }

    /// Takes out the most active.
    pub(super) fn pop(&mut self) -> Option<usize> {
        let last = self.heap.pop()?;
        let top = self.heap.first().copied().unwrap_or(last);
        let mut place = 0;
        while 2 * place + 1 < self.heap.len() {
            let score = |place: usize| self.heap.get(place).map_or(-1.0, |&variable| self.scores[variable]);
            let child = 2 * place + 1 + usize::from(score(2 * place + 2) > score(2 * place + 1));
            if score(child) <= self.scores[last] {
                break;
            }
            self.put(self.heap[child], place);
            place = child;
        }
        if top != last {
            self.put(last, place);
        }
        self.places[top] = None;
        Some(top)
    }

    fn sift_up(&mut self, variable: usize, mut place: usize) {
        while place > 0 && self.scores[self.heap[(place - 1) / 2]] < self.scores[variable] {
            self.put(self.heap[(place - 1) / 2], place);
            place = (place - 1) / 2;
        }
        self.put(variable, place);
    }

    fn put(&mut self, variable: usize, place: usize) {
        self.heap[place] = variable;
        self.places[variable] = Some(place);
    }
}
