checkpoint results;
use memory;
detach results;
