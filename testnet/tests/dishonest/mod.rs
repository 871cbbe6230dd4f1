//! Nodes that lie, and what catches them.

mod audit;
mod forks;
