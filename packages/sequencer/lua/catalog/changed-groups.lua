-- For a pass of catalog/review: notes in `job.groups` the names of the groups for which `read` now gives something
-- else.
-- Returns the job, or nil if there are none.
return function(before, after, job, read)
  local was, isChanged = {}, false
  for _, group in ipairs(before and before.groups or {}) do
    was[group.name] = group
  end
  for _, group in ipairs(after.groups) do
    if was[group.name] and read(was[group.name]) ~= read(group) then
      job.groups = job.groups or {}
      job.groups[group.name], isChanged = true, true
    end
  end
  return isChanged and job or nil
end
