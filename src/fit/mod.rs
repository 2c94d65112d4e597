pub mod graph;
pub mod poisson;
pub mod trend;
