// Preloaded into a test's Redis, this fails every write to its append-only files as a full disk would,
// for as long as a file named "disk-is-full" is in its directory.
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_append_only(int fd) {
  char link[32], path[4096] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  return readlink(link, path, sizeof path - 1) > 0 && strstr(path, ".aof");
}

ssize_t write(int fd, const void *bytes, size_t count) {
  if (access("disk-is-full", F_OK) == 0 && is_append_only(fd)) {
    errno = ENOSPC;
    return -1;
  }
  return syscall(SYS_write, fd, bytes, count);
}
